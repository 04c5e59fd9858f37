"""What a user writes outside the package, and names by ``_target_``."""

from dataclasses import replace

import pytorch_lightning as pl
from torch import nn

from bsm.datasets.synthetic.simulator import simulate_record


class TinyNet(nn.Module):
    def __init__(self, labels, n_rows, hidden=4):
        super().__init__()
        self.convolution = nn.Conv1d(n_rows, hidden, 9, stride=4)
        self.head = nn.Linear(hidden, len(labels))

    def forward(self, maps):
        return self.head(self.convolution(maps.transpose(1, 2)).relu().mean(2))


class TinySeconds(nn.Module):
    def __init__(self, labels, n_rows, hidden=4):
        super().__init__()
        self.layers = nn.Sequential(
            nn.Conv1d(n_rows, hidden, 36, 36), nn.Conv1d(hidden, len(labels), 1)
        )

    def forward(self, maps):
        return self.layers(maps.transpose(1, 2)).transpose(1, 2)


def ward(first, last):
    for seed in range(first, last + 1):
        record = simulate_record(seed, 40, rhythms=["N", "AFIB"])
        yield replace(record, id=f"ward/{seed}", patient=f"ward/{seed}")


class Spy(pl.Callback):
    """Keeps each stage's trainer, and the epochs that it ran."""

    trainers: dict
    epochs: list

    def on_train_epoch_end(self, trainer, module):
        Spy.trainers[module.name] = trainer
        Spy.epochs.append((module.name, trainer.current_epoch))
