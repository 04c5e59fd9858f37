"""A callback that gives its own process the signals with which SLURM pre-empts a job."""

import signal
from pathlib import Path

import pytorch_lightning as pl


class PreemptOnce(pl.Callback):
    """SIGTERM comes first, and submitit's signal two steps later."""

    def __init__(self, mark):
        self.mark = Path(mark)

    def on_train_batch_start(self, trainer, module, batch, index):
        if trainer.current_epoch == 1 and not self.mark.exists():
            if index == 0:
                signal.raise_signal(signal.SIGTERM)
            elif index == 2:
                self.mark.touch()
                signal.raise_signal(signal.SIGUSR2)
