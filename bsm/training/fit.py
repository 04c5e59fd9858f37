"""Run a stage under Lightning, resuming it if it was begun."""

import logging
import warnings
from pathlib import Path

import pytorch_lightning as pl
import torch
from pytorch_lightning.loggers import TensorBoardLogger
from pytorch_lightning.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    TorchElasticEnvironment,
)

from bsm.training.checkpoints import SafeCheckpoints
from bsm.training.hardware import Hardware
from bsm.training.progress import progress_display
from bsm.training.stage import Stage, StageData

CHECKPOINTS = "checkpoints"


class _SaveEachEpoch(pl.callbacks.Checkpoint):
    def __init__(self, path: Path) -> None:
        self.path = path

    def on_train_epoch_end(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        trainer.save_checkpoint(self.path, weights_only=False)


class _Board(TensorBoardLogger):
    """Every stage writes to the run's one event folder. The run logs its own settings."""

    def log_hyperparams(self, *arguments: object, **keywords: object) -> None:
        pass

    def save(self) -> None:
        pass


def _environment() -> ClusterEnvironment:
    """The run has already started its processes, so Lightning must not look for a cluster."""
    return (
        TorchElasticEnvironment() if torch.distributed.is_initialized() else LightningEnvironment()
    )


def board(folder: Path) -> TensorBoardLogger:
    return _Board(folder, name="", version="tensorboard", default_hp_metric=False)


def fit(stage: Stage, data: StageData, hardware: Hardware, folder: Path) -> None:
    """Train, keeping a checkpoint in the run's ``folder``. The network ends on the run's device."""
    for name in ("pytorch_lightning", "lightning_fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    checkpoint = folder / CHECKPOINTS / f"{stage.name}.safetensors"
    convolutional = any(isinstance(module, torch.nn.Conv2d) for module in stage.modules())
    callbacks: list[pl.Callback] = [_SaveEachEpoch(checkpoint)]
    if hardware.progress_bar:
        callbacks.append(progress_display())
    with warnings.catch_warnings():
        # Batches are made on the device, and each process validates on all of the data.
        warnings.filterwarnings("ignore", ".*does not have many workers")
        warnings.filterwarnings("ignore", ".*sync_dist=True")
        warnings.filterwarnings("ignore", ".*LeafSpec")
        trainer = pl.Trainer(
            max_epochs=stage.schedule.epochs,
            logger=board(folder),
            log_every_n_steps=min(20, data.n_steps),
            callbacks=callbacks,
            plugins=[SafeCheckpoints(), _environment()],
            enable_model_summary=False,
            num_sanity_val_steps=0,
            use_distributed_sampler=False,
            **hardware.trainer_arguments(convolutional),
        )
        trainer.fit(stage, datamodule=data, ckpt_path=checkpoint if checkpoint.exists() else None)
    stage.network.to(hardware.device).eval()
