"""Show how far a stage has come: a bar in a terminal, and a line for each epoch in a log."""

import sys
from typing import Any

import pytorch_lightning as pl
from pytorch_lightning.callbacks import ProgressBar, TQDMProgressBar
from pytorch_lightning.callbacks.progress.tqdm_progress import Tqdm


def progress_display() -> ProgressBar:
    return _Bar(refresh_rate=20) if sys.stdout.isatty() else _Lines()


class _Bar(TQDMProgressBar):
    def on_train_epoch_start(self, trainer: pl.Trainer, *_: object) -> None:
        super().on_train_epoch_start(trainer)
        self.train_progress_bar.set_description(_place(trainer))

    def init_validation_tqdm(self) -> Tqdm:
        return Tqdm(disable=True)

    def get_metrics(self, trainer: pl.Trainer, module: pl.LightningModule) -> dict[str, Any]:
        return dict(trainer.progress_bar_metrics)


class _Lines(ProgressBar):
    enabled = True

    def disable(self) -> None:
        """Lightning calls this in every process but the first."""
        self.enabled = False

    def on_train_epoch_end(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        if self.enabled:
            figures = (
                f"{name} {value:.3g}" for name, value in trainer.progress_bar_metrics.items()
            )
            print(f"{_place(trainer)}: {', '.join(figures) or 'done'}", flush=True)


def _place(trainer: pl.Trainer) -> str:
    name, epoch = trainer.lightning_module.name, trainer.current_epoch + 1
    return f"{name}, epoch {epoch}/{trainer.max_epochs}"
