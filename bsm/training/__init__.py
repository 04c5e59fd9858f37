"""A LightningModule and a LightningDataModule for each stage. Any ``Trainer`` can fit them."""

from bsm.training.beat.data import BeatDataModule, BeatSettings
from bsm.training.beat.module import BeatModule
from bsm.training.context.data import ContextDataModule, ContextSettings
from bsm.training.context.module import ContextModule
from bsm.training.preparation import Preparation
from bsm.training.rhythm.data import RhythmDataModule, RhythmSettings
from bsm.training.rhythm.module import RhythmModule

__all__ = [
    "BeatDataModule",
    "BeatModule",
    "BeatSettings",
    "ContextDataModule",
    "ContextModule",
    "ContextSettings",
    "Preparation",
    "RhythmDataModule",
    "RhythmModule",
    "RhythmSettings",
]
