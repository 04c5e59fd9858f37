"""Reference points for a rhythm result: what beat times alone can tell."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bsm.evaluation.logistic import fit_logistic
from bsm.recording import FloatArray, StrArray

_STATISTICS = ("heart_rate", "sdnn", "rmssd", "median_step", "shortest", "longest", "pnn50")
# Each reference's statistics, and the number of linear pieces for each of them.
_REFERENCES = {"heart_rate": (("heart_rate",), 16), "rr_statistics": (_STATISTICS, 8)}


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
    if unknown := sorted(set(seen.tolist()) - set(labels)):
        raise ValueError(f"{unknown} are not among the labels {list(labels)}")
    shares = 1 / n_each[targets] if weights is None else np.asarray(weights, float)
    weights = shares / shares.mean()

    windows = [*train_beats_s, *test_beats_s]
    table = np.array([rr_statistics(window) for window in windows])
    columns = dict(zip(_STATISTICS, table.T, strict=True))
    answers = {}
    for name, (statistics, n_pieces) in _REFERENCES.items():
        features = np.hstack([_ramps(columns[key], weights, n_pieces) for key in statistics])
        train, test = np.split(features, [len(targets)])
        slopes, intercepts = fit_logistic(train, targets, weights)
        answers[name] = seen[(test @ slopes + intercepts).argmax(axis=1)]
    return answers


def rr_statistics(beats_s: ArrayLike) -> FloatArray:
    """The seven ``_STATISTICS`` of one window's beat times; NaN where there are too few beats."""
    intervals = np.diff(np.unique(np.asarray(beats_s, float)))
    found = {"heart_rate": 60 / intervals.mean()} if len(intervals) else {}
    if len(intervals) >= 2:
        steps, mean = np.abs(np.diff(intervals)), intervals.mean()
        found |= {
            "sdnn": intervals.std() / mean,
            "rmssd": np.sqrt(np.mean(steps**2)) / mean,
            "median_step": np.median(steps) / mean,
            "shortest": intervals.min() / mean,
            "longest": intervals.max() / mean,
            "pnn50": np.mean(steps > 0.05),
        }
    return np.array([found.get(name, np.nan) for name in _STATISTICS])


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
