"""Confusion matrices, and the scores that follow from them.

Scores are in percent. One that is undefined is NaN here and ``null`` in a file, never zero.
"""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bsm.evaluation.predictions import Predictions
from bsm.labels import NO_BEAT
from bsm.recording import BoolArray, FloatArray, IntArray, StrArray

Task = Literal["beat", "rhythm"]
TASKS: tuple[Task, ...] = ("beat", "rhythm")

CHALLENGE_LABELS = {"N", "A", "O", "~"}
"""Those of CinC 2017."""

# (truth, call): these calls do not count against the +P of the class called.
_FREE_CALLS = (("F", "V"), ("Q", "V"), ("Q", "S"))


def confusion(predictions: Predictions) -> IntArray:
    """``(labels, labels)`` counts, with the truth in rows."""
    return confusion_by(predictions, np.zeros(len(predictions), int), 1)[0]


def confusion_by(predictions: Predictions, group: IntArray, n_groups: int) -> IntArray:
    """``(n_groups, labels, labels)`` counts, given the ``(rows,)`` index of each row's group."""
    size = len(predictions.labels)
    truth = _positions(predictions.truth, predictions.labels)
    predicted = _positions(predictions.predicted, predictions.labels)
    cells = (group * size + truth) * size + predicted
    return np.bincount(cells, minlength=n_groups * size * size).reshape(n_groups, size, size)


def beat_scores(predictions: Predictions) -> dict[str, float]:
    """Gross beat scores: ``V_se``, ``V_ppv``, ``V_f1`` and so on for each class, their means,
    ``accuracy``, and ``qrs_se`` and ``qrs_ppv`` when the labels include ``none``.
    """
    return gross_scores(confusion(predictions), predictions.labels, "beat")


def rhythm_scores(predictions: Predictions) -> dict[str, float]:
    """Each class's scores, their means and ``accuracy``; ``challenge_score`` on CinC's labels."""
    return gross_scores(confusion(predictions), predictions.labels, "rhythm")


def gross_scores(counts: IntArray, labels: Sequence[str], task: Task) -> dict[str, float]:
    """The scores of one ``(labels, labels)`` matrix."""
    scores = score_matrices(counts, labels, task, tested=counts.sum(axis=-1) > 0)
    return {key: float(value) for key, value in scores.items()}


def record_scores(counts: IntArray, labels: Sequence[str], task: Task) -> list[dict[str, float]]:
    """Each record's Se and +P, from ``(records, labels, labels)`` counts.

    A record that lacks a class but has false calls of it has a +P of zero for that class.
    """
    scores = score_matrices(counts, labels, task, tested=counts.sum(axis=(0, -1)) > 0)
    keys = [key for key in scores if key.endswith(("_se", "_ppv")) and key != "mean_se"]
    return [{key: float(scores[key][i]) for key in keys} for i in range(len(counts))]


def average_scores(counts: IntArray, labels: Sequence[str], task: Task) -> dict[str, float]:
    """The mean of each of ``record_scores``, over the records that define it."""
    return mean_scores(record_scores(counts, labels, task))


def score_matrices(
    counts: IntArray | FloatArray, labels: Sequence[str], task: Task, tested: BoolArray
) -> dict[str, FloatArray]:
    """Score ``(..., labels, labels)`` matrices at once; each score has shape ``(...)``.

    ``tested`` marks the classes that the whole test set holds. The others have no score and stay
    out of the means. A matrix that lacks a tested class has no mean, because a mean over fewer
    classes would be another quantity.
    """
    labels = list(labels)
    hits = np.diagonal(counts, axis1=-2, axis2=-1)
    n_true, n_called = counts.sum(axis=-1), counts.sum(axis=-2)
    classes = [i for i, label in enumerate(labels) if task != "beat" or label != NO_BEAT]
    scores = {}
    if task == "beat":
        for truth, call in _FREE_CALLS:
            if truth in labels and call in labels:
                column = labels.index(call)
                n_called[..., column] -= counts[..., labels.index(truth), column]
        if NO_BEAT in labels:
            found = counts[..., classes, :][..., classes].sum(axis=(-2, -1))
            scores["qrs_se"] = percent(found, counts[..., classes, :].sum(axis=(-2, -1)))
            scores["qrs_ppv"] = percent(found, counts[..., classes].sum(axis=(-2, -1)))

    se = percent(hits, n_true)
    ppv = np.where(tested, percent(hits, n_called), np.nan)
    f1 = np.where(n_true > 0, percent(2 * hits, n_true + n_called), np.nan)
    for i in classes:
        scores |= {
            f"{labels[i]}_se": se[..., i],
            f"{labels[i]}_ppv": ppv[..., i],
            f"{labels[i]}_f1": f1[..., i],
        }

    def mean(values: FloatArray, among: Sequence[int]) -> FloatArray:
        kept = [i for i in among if tested[i]]
        return values[..., kept].mean(axis=-1) if kept else np.full(values.shape[:-1], np.nan)

    total = n_true.sum(axis=-1)
    scores["mean_se"] = mean(se, classes)
    scores["macro_f1"] = mean(f1, classes)
    if task == "rhythm" and set(labels) == CHALLENGE_LABELS:
        scores["challenge_score"] = mean(f1, [labels.index(label) for label in "NAO"])
    scores["accuracy"] = percent(hits[..., classes].sum(axis=-1), total)
    scores["majority_rate"] = percent(n_true[..., classes].max(axis=-1), total)
    return scores


def percent(part: ArrayLike, whole: ArrayLike) -> FloatArray:
    """``100 * part / whole``, and NaN where ``whole`` is zero."""
    return 100 * np.asarray(part, float) / np.where(np.asarray(whole) > 0, whole, np.nan)


def mean_scores(each: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """Each score's mean over the entries in which it is not NaN; NaN when there are none."""
    columns = {key: np.array([scores[key] for scores in each], float) for key in each[0]}
    return {
        key: float(np.nanmean(values)) if np.isfinite(values).any() else np.nan
        for key, values in columns.items()
    }


def _positions(values: StrArray, labels: Sequence[str]) -> IntArray:
    positions = np.full(len(values), -1)
    for i, label in enumerate(labels):
        positions[values == label] = i
    if (positions < 0).any():
        unknown = sorted(set(values[positions < 0].tolist()))
        raise ValueError(f"{unknown} are not among the labels {list(labels)}")
    return positions
