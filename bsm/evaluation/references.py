"""Reference points for a rhythm result: what beat times alone can tell."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bsm.evaluation.logistic import fit_logistic
from bsm.recording import FloatArray, StrArray

_N_STATISTICS = 7
# Each reference's number of statistics, and of linear pieces for each statistic.
_REFERENCES = {"heart_rate": (1, 16), "rr_statistics": (_N_STATISTICS, 8)}


def reference_predictions(
    train_beats_s: Sequence[ArrayLike],
    train_labels: Sequence[str] | StrArray,
    test_beats_s: Sequence[ArrayLike],
    labels: Sequence[str],
    weights: ArrayLike | None = None,
) -> dict[str, StrArray]:
    """Label test windows from ``heart_rate`` alone, and from seven ``rr_statistics``.

    Each window is a ``(beats,)`` array of times in seconds, which may be empty. Each reference is
    a logistic regression on a piecewise linear curve of each statistic, so it can learn bands of
    rate. ``weights`` are the training windows'; by default each class weighs the same.
    """
    seen, targets, n_each = np.unique(
        np.asarray(train_labels, str), return_inverse=True, return_counts=True
    )
    if len(targets) == 0 or len(targets) != len(train_beats_s):
        raise ValueError(f"{len(train_beats_s)} training windows have {len(targets)} labels")
    if strangers := sorted(set(seen.tolist()) - set(labels)):
        raise ValueError(f"{strangers} are not among the labels {list(labels)}")
    shares = 1 / n_each[targets] if weights is None else np.asarray(weights, float)
    weights = shares / shares.mean()

    windows = [*train_beats_s, *test_beats_s]
    statistics = np.array([rr_statistics(window) for window in windows])
    answers = {}
    for name, (n_statistics, n_pieces) in _REFERENCES.items():
        features = np.hstack(
            [_ramps(column, weights, n_pieces) for column in statistics.T[:n_statistics]]
        )
        train, test = np.split(features, [len(targets)])
        slopes, intercepts = fit_logistic(train, targets, weights)
        answers[name] = seen[(test @ slopes + intercepts).argmax(axis=1)]
    return answers


def rr_statistics(beats_s: ArrayLike) -> FloatArray:
    """Seven statistics of one window's beat times; NaN where there are too few beats.

    They are the heart rate; the deviation, RMSSD, median successive difference, shortest and
    longest of the RR intervals, each over the mean interval; and pNN50.
    """
    intervals = np.diff(np.unique(np.asarray(beats_s, float)))
    statistics = np.full(_N_STATISTICS, np.nan)
    if len(intervals) >= 1:
        statistics[0] = 60 / intervals.mean()
    if len(intervals) >= 2:
        steps = np.abs(np.diff(intervals))
        spreads = [intervals.std(), np.sqrt(np.mean(steps**2)), np.median(steps)]
        statistics[1:6] = np.array([*spreads, intervals.min(), intervals.max()]) / intervals.mean()
        statistics[6] = np.mean(steps > 0.05)
    return statistics


def _ramps(values: FloatArray, train_weights: FloatArray, n_pieces: int) -> FloatArray:
    """``(windows, ramps + 1)``: a ramp from 0 to 1 between each two quantiles, and "missing".

    The training windows come first in ``values``, and they alone place the quantiles.
    """
    missing = np.isnan(values)
    known = np.flatnonzero(~missing[: len(train_weights)])
    if len(known) == 0:
        return missing[:, None].astype(float)
    levels = np.linspace(0, 1, n_pieces + 1)
    knots = np.quantile(values[known], levels, weights=train_weights[known], method="inverted_cdf")
    # Knots that differ by rounding alone would turn that rounding into a feature.
    knots = np.unique(knots.round(6))
    ramps = np.clip((values[:, None] - knots[:-1]) / np.diff(knots), 0, 1)
    return np.column_stack([np.nan_to_num(ramps), missing])
