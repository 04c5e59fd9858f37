"""95% intervals from resampling patients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bsm.evaluation.predictions import Predictions
from bsm.evaluation.scores import Task, confusion_by, gross_scores, score_matrices
from bsm.recording import BoolArray, IntArray, StrArray

N_RESAMPLES = 2000
_RESAMPLES_AT_ONCE = 100

Interval = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Tally:
    """A confusion matrix for each group: ``counts`` is ``(groups, labels, labels)``.

    ``groups`` holds the sorted names of records or patients.
    """

    task: Task
    labels: tuple[str, ...]
    groups: StrArray
    counts: IntArray

    def scores(self) -> dict[str, float]:
        return gross_scores(self.counts.sum(axis=0), self.labels, self.task)

    def only(self, kept: BoolArray) -> "Tally":
        return Tally(self.task, self.labels, self.groups[kept], self.counts[kept])

    def without(self, group: str) -> "Tally":
        return self.only(self.groups != group)

    def merged(self, owners: Mapping[str, str]) -> "Tally":
        """Add up groups that share an owner, such as a patient's records.

        A group that ``owners`` lacks stands for itself.
        """
        names = np.array([owners.get(group, group) for group in self.groups.tolist()], str)
        groups, index = np.unique(names, return_inverse=True)
        counts = np.zeros((len(groups), *self.counts.shape[1:]), int)
        np.add.at(counts, index, self.counts)
        return Tally(self.task, self.labels, groups, counts)


def tally_records(predictions: Predictions, task: Task) -> Tally:
    """Count each record's answers."""
    records, index = np.unique(np.asarray(predictions.record, str), return_inverse=True)
    return Tally(task, predictions.labels, records, confusion_by(predictions, index, len(records)))


def intervals(runs: Sequence[Tally], minus: Sequence[Tally] = ()) -> dict[str, Interval | None]:
    """Percentile intervals of each score's mean over ``runs``, less its mean over ``minus``.

    Every run is scored on the same resampled groups, which is what pairs a difference. A resample
    in which a score is undefined is left out of that score's interval. One group has no interval.
    """
    tallies = [*runs, *minus]
    groups = np.unique(np.concatenate([tally.groups for tally in tallies]))
    if len(groups) < 2:
        return dict.fromkeys(runs[0].scores())
    draws = [
        score_matrices(counts, tally.labels, tally.task, tally.counts.sum(axis=(0, 2)) > 0)
        for tally, counts in zip(tallies, _resample(tallies, groups), strict=True)
    ]
    found: dict[str, Interval | None] = {}
    for key in draws[0]:
        values = np.mean([draw[key] for draw in draws[: len(runs)]], axis=0)
        if minus:
            values = values - np.mean([draw[key] for draw in draws[len(runs) :]], axis=0)
        values = values[np.isfinite(values)]
        found[key] = tuple(np.percentile(values, [2.5, 97.5]).tolist()) if len(values) else None
    return found


def over_seeds(runs: Sequence[Tally]) -> dict[str, dict[str, Any]]:
    """Each score's ``mean`` over the runs, its ``min``, ``max`` and ``interval``."""
    each = [run.scores() for run in runs]
    return {
        key: mean_and_range([scores[key] for scores in each]) | {"interval": interval}
        for key, interval in intervals(runs).items()
    }


def differences(runs: Sequence[Tally], minus: Sequence[Tally]) -> dict[str, dict[str, Any]]:
    """Each score's mean ``difference`` over the pairs, its ``min``, ``max`` and ``interval``."""
    pairs = [(ours.scores(), theirs.scores()) for ours, theirs in zip(runs, minus, strict=True)]
    return {
        key: mean_and_range([ours[key] - theirs[key] for ours, theirs in pairs], "difference")
        | {"interval": interval}
        for key, interval in intervals(runs, minus).items()
    }


def mean_and_range(values: Sequence[float], name: str = "mean") -> dict[str, Any]:
    """The mean under ``name``, ``min`` and ``max``; all undefined if any value is."""
    array = np.array(values, float)
    return {name: array.mean(), "min": array.min(), "max": array.max()}


def _resample(tallies: Sequence[Tally], groups: StrArray) -> list[np.ndarray]:
    """Each tally's ``(N_RESAMPLES, labels, labels)`` pooled counts, under shared draws."""
    rng = np.random.default_rng(0)
    places = [np.searchsorted(groups, tally.groups) for tally in tallies]
    pooled: list[list[np.ndarray]] = [[] for _ in tallies]
    for _ in range(N_RESAMPLES // _RESAMPLES_AT_ONCE):
        drawn = rng.integers(len(groups), size=(_RESAMPLES_AT_ONCE, len(groups)))
        weights = np.array([np.bincount(row, minlength=len(groups)) for row in drawn], float)
        for tally, place, parts in zip(tallies, places, pooled, strict=True):
            parts.append(np.tensordot(weights[:, place], tally.counts, axes=1))
    return [np.concatenate(parts) for parts in pooled]
