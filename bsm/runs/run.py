"""What every method is given, what it hands back, and the loop over folds."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol, TypeVar

from bsm.datasets.splits import Split
from bsm.evaluation.predictions import Predictions, concatenate

T = TypeVar("T")


@dataclass(frozen=True)
class Run:
    """One job. ``overrides`` are the settings that the user changed, as typed."""

    experiment: str
    seed: int
    data_root: Path
    folder: Path
    overrides: tuple[str, ...] = ()
    settings: str = ""
    """The resolved config, as YAML."""
    shared: Path | None = None
    """A folder for the jobs of a sweep that differ from this one only in λ2."""


@dataclass(frozen=True)
class Outcome:
    """A method's answers on its test records."""

    splits: list[Split]
    beat: Predictions | None = None
    rhythm: Predictions | None = None
    references: dict[str, Predictions] = field(default_factory=dict)
    """Simple methods' answers on the same rows as ``rhythm``, by name."""
    notes: list[str] = field(default_factory=list)
    """What a reader must know before quoting the scores, such as a leaky protocol."""
    extra: dict[str, Any] = field(default_factory=dict)
    """Further JSON values for the top level of ``metrics.json``."""
    validation: Predictions | None = None
    """Answers on the validation patients, by which settings may be chosen."""
    elsewhere: dict[str, "Outcome"] = field(default_factory=dict)
    """The same model's answers on other databases. Each is recorded as a run in a subfolder."""


class Method(Protocol):
    """The object that an experiment's ``method`` key builds. Its constructor checks settings."""

    def __call__(self, run: Run) -> Outcome: ...


def cross_validate(folds: Iterable[T], fit_and_test: Callable[[int, T], Outcome]) -> Outcome:
    """Join the outcomes of ``fit_and_test(index, fold)``. Of ``extra``, the last value stands."""
    outcomes = [fit_and_test(index, fold) for index, fold in enumerate(folds)]
    return Outcome(
        [split for outcome in outcomes for split in outcome.splits],
        join(outcome.beat for outcome in outcomes),
        join(outcome.rhythm for outcome in outcomes),
        {
            name: concatenate([outcome.references[name] for outcome in outcomes])
            for name in outcomes[0].references
        },
        list(dict.fromkeys(note for outcome in outcomes for note in outcome.notes)),
        {key: value for outcome in outcomes for key, value in outcome.extra.items()},
        join(outcome.validation for outcome in outcomes),
        outcomes[0].elsewhere,
    )


def join(tables: Iterable[Predictions | None]) -> Predictions | None:
    """The tables end to end, or ``None`` if there are none."""
    present = [table for table in tables if table is not None]
    return concatenate(present) if present else None
