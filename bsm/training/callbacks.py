"""Lightning's callbacks, set up so that a stage can stop early and resume exactly."""

import signal
from pathlib import Path

import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import EarlyStopping, ModelCheckpoint

from bsm.training.checkpoints import BEST, LAST
from bsm.training.preparation import seed_for


class SeedEachEpoch(pl.Callback):
    """Lets a resumed run draw the batches that an unbroken one would."""

    def __init__(self, seed: int) -> None:
        self.seed = seed

    def on_train_epoch_start(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        # To overfit, every epoch draws the same batches.
        overfitting = vars(trainer)["overfit_batches"]
        epoch = 0 if overfitting else trainer.current_epoch
        torch.manual_seed(seed_for(self.seed, epoch, trainer.global_rank))
        if trainer.fit_loop.is_resuming or (overfitting and not trainer.current_epoch):
            # Opening the loader takes a random number. Lightning does that after this hook, except
            # in the first epoch of a fit.
            iter(trainer.train_dataloader)  # type: ignore[arg-type]


class KeepSigtermHandler(pl.Callback):
    """Puts back the handler that was there before Lightning added its own, which stops the fit."""

    def setup(self, trainer: pl.Trainer, module: pl.LightningModule, stage: str) -> None:
        self.handler = signal.getsignal(signal.SIGTERM)

    def on_train_start(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        signal.signal(signal.SIGTERM, self.handler)


class LastCheckpoint(ModelCheckpoint):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder, LAST, save_on_train_epoch_end=True, enable_version_counter=False)


class BestCheckpoint(ModelCheckpoint):
    """Epochs before ``first_epoch`` do not compete: at a high learning rate, a low loss is luck."""

    def __init__(self, folder: Path, first_epoch: int) -> None:
        super().__init__(
            folder,
            BEST,
            monitor="val_loss",
            save_weights_only=True,
            save_on_train_epoch_end=False,
            enable_version_counter=False,
        )
        self.first_epoch = first_epoch

    def on_validation_end(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        if trainer.current_epoch >= self.first_epoch:
            super().on_validation_end(trainer, module)


class Patience(EarlyStopping):
    """Counts from ``first_epoch``, and leaves a stage that had stopped as it is on resuming."""

    def __init__(self, patience: int, first_epoch: int) -> None:
        super().__init__("val_loss", patience=patience, check_on_train_epoch_end=False)
        self.first_epoch = first_epoch

    def on_train_start(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        trainer.should_stop |= self.wait_count >= self.patience

    def on_validation_end(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        if trainer.current_epoch >= self.first_epoch:
            super().on_validation_end(trainer, module)
