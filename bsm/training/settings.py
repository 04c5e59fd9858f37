"""The settings that every stage has."""

from collections.abc import Collection
from dataclasses import dataclass, field, fields
from typing import Any

from bsm.checks import at_least, positive, within


@dataclass(frozen=True)
class Schedule:
    """See ``configs/recipe/fast.yaml``."""

    epochs: int = 5
    steps_per_epoch: int | None = None
    batch_size: int = 16
    learning_rate: float = 5e-3
    weight_decay: float = 0.0
    anneal: bool = True
    patience: int | None = None

    def __post_init__(self) -> None:
        for name in ("epochs", "batch_size"):
            at_least(f"schedule.{name}", getattr(self, name), 1)
        for name in ("steps_per_epoch", "patience"):
            if getattr(self, name) is not None:
                at_least(f"schedule.{name}", getattr(self, name), 1)
        positive("schedule.learning_rate", self.learning_rate)
        within("schedule.weight_decay", self.weight_decay)

    def at_most(self, n_records: int) -> int:
        """No more made-up records than the stage will draw examples."""
        steps = self.steps_per_epoch
        return n_records if steps is None else min(n_records, self.epochs * steps * self.batch_size)


@dataclass(frozen=True, kw_only=True)
class StageSettings:
    """``trainer`` holds ``Trainer`` arguments for this stage alone."""

    network: dict[str, Any] = field(default_factory=dict)
    schedule: Schedule = field(default_factory=Schedule)
    trainer: dict[str, Any] = field(default_factory=dict)

    @property
    def batches(self) -> dict[str, Any]:
        """The arguments that give a data module this schedule."""
        return {name: getattr(self.schedule, name) for name in ("batch_size", "steps_per_epoch")}


def keys_of(stage: str, settings: StageSettings, but: Collection[str] = ()) -> list[str]:
    """The config keys of a stage's settings, without its ``from_run``."""
    return [f"{stage}.{own.name}" for own in fields(settings) if own.name not in ("from_run", *but)]
