"""What every method is given, and what it hands back."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from bsm.datasets.splits import Split
from bsm.evaluation.predictions import Predictions


@dataclass(frozen=True)
class Run:
    """One job. ``overrides`` are the settings that the user changed, as typed."""

    experiment: str
    seed: int
    data_root: Path
    folder: Path
    overrides: tuple[str, ...] = ()


@dataclass(frozen=True)
class Outcome:
    """A method's answers on its test side."""

    splits: list[Split]
    beat: Predictions | None = None
    rhythm: Predictions | None = None
    references: dict[str, Predictions] = field(default_factory=dict)
    """Simple methods' answers on the same rows as ``rhythm``, by name."""
    notes: list[str] = field(default_factory=list)
    """What a reader must know before quoting the scores, such as a leaky protocol."""
    extra: dict[str, Any] = field(default_factory=dict)
    """Further JSON values for the top level of ``metrics.json``."""


class Method(Protocol):
    """The object that an experiment's ``method`` key builds. Its constructor checks settings.

    One that can run in several processes also has ``shares_work = True``.
    """

    def __call__(self, run: Run) -> Outcome: ...
