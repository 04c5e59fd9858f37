"""Ten features of a beat and a class-balanced linear discriminant (Dias et al. 2021)."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from bsm.baselines.checks import check_fitted, class_indices, finite_array
from bsm.baselines.weights import read_weights, write_weights
from bsm.checks import some_of
from bsm.errors import InputError
from bsm.recording import FloatArray, IntArray, Recording, StrArray

FEATURE_GROUPS = {
    "rr": ("log_rr_before", "log_rr_after", "log_rr_local_median", "log_rr_mean"),
    "morphology": ("maximum", "minimum", "variance", "rms"),
    "hos": ("kurtosis", "skewness"),
}
FEATURE_NAMES = tuple(name for group in FEATURE_GROUPS.values() for name in group)
"""The columns of ``beat_features``."""

_WINDOW_S = 256 / 360
_MEDIAN_BEATS = 31


def beat_features(recording: Recording, peaks: ArrayLike) -> FloatArray:
    """``(beats, 10)`` features of the beats at ``peaks``, which count samples and ascend."""
    samples = np.asarray(peaks)
    if (
        samples.ndim != 1
        or samples.dtype.kind not in "iu"
        or len(samples) < 2
        or samples.min() < 0
        or samples.max() >= len(recording.signal)
        or (samples[1:] < samples[:-1]).any()
    ):
        raise InputError(
            f"{recording.name}: the R peaks cannot be used. "
            "Give two or more whole sample numbers inside the recording, in order."
        )
    samples = samples.astype(np.int64)
    return np.hstack([rr_features(samples, recording.fs), shape_features(recording, samples)])


def rr_features(peaks: IntArray, fs: float) -> FloatArray:
    """Logs of the previous, next, local median and record's mean RR interval: ``(beats, 4)``.

    These are equations 1 to 6. The first and last beats use their one interval twice.
    """
    intervals = np.maximum(np.diff(peaks), 1) / fs
    logs = np.log(intervals)
    before, after = np.r_[logs[0], logs], np.r_[logs, logs[-1]]
    radius = _MEDIAN_BEATS // 2
    local = ndimage.median_filter(np.pad(after, radius, "symmetric"), _MEDIAN_BEATS)[radius:-radius]
    return np.column_stack([before, after, local, np.full(len(peaks), np.log(intervals.mean()))])


def shape_features(recording: Recording, centres: IntArray) -> FloatArray:
    """Maximum, minimum, variance, RMS, kurtosis and skewness of the 711 ms round each centre.

    These are equations 7 to 13. ``centres`` has any shape, and the result has one more axis, of 6.
    Past the recording's ends the signal is taken to be at its baseline.
    """
    fs = recording.fs
    signal = finite_array(recording.name, recording.signal[:], "samples").astype(float)
    baseline = signal
    for width_s in (0.2, 0.6):
        baseline = ndimage.uniform_filter1d(baseline, max(1, round(width_s * fs)))
    signal -= baseline

    size = max(2, round(_WINDOW_S * fs))
    centres = np.clip(centres, 0, len(signal) - 1)
    highest = ndimage.maximum_filter1d(signal, size, mode="constant")[centres]
    lowest = ndimage.minimum_filter1d(signal, size, mode="constant")[centres]
    square = signal * signal
    mean, m2, m3, m4 = (
        ndimage.uniform_filter1d(power, size, mode="constant")[centres]
        for power in (signal, square, square * signal, square * square)
    )
    # In a flat window only rounding is left, and its ratios would be huge.
    spread = m2 - mean**2
    varies = spread > 1e-6 * square.mean()
    divisor = np.where(varies, spread, np.inf)
    kurtosis = (m4 - 4 * mean * m3 + 6 * mean**2 * m2 - 3 * mean**4) / divisor**2
    skewness = (m3 - 3 * mean * m2 + 2 * mean**3) / divisor**1.5
    variance, rms = spread * size / (size - 1), np.sqrt(np.maximum(m2, 0))
    return np.stack([highest, lowest, variance, rms, kurtosis, skewness], axis=-1)


def class_moments(features: FloatArray, classes: IntArray, n_classes: int) -> FloatArray:
    """Each class's sum of ``[x, 1]ᵀ[x, 1]``: ``(n_classes, features + 1, features + 1)``.

    These hold all that the discriminant needs, and they add up over records.
    """
    rows = np.column_stack([features, np.ones(len(features))])
    return np.stack([(members := rows[classes == k]).T @ members for k in range(n_classes)])


def discriminant(moments: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Weights ``(..., classes, features)`` and biases from ``(..., classes, _, _)`` moments.

    Equations 14 to 16, with equal priors and the plain mean of the classes' covariances.
    """
    averages = moments / moments[..., -1:, -1:]
    means = averages[..., -1, :-1]
    covariance = (averages[..., :-1, :-1] - means[..., :, None] * means[..., None, :]).mean(-3)
    # Scaling first makes the cut-off for a constant feature independent of the signal's unit.
    rms = np.sqrt(np.diagonal(averages[..., :-1, :-1].mean(-3), axis1=-2, axis2=-1))
    rms = np.where(rms > 0, rms, 1)
    scale = rms[..., :, None] * rms[..., None, :]
    weights = means @ (np.linalg.pinv(covariance / scale, 1e-12, hermitian=True) / scale)
    return weights, -0.5 * (weights * means).sum(-1)


class Lda:
    """Classify rows of ``beat_features``, from all the feature groups or some."""

    def __init__(self, groups: Sequence[str] = tuple(FEATURE_GROUPS)) -> None:
        self.groups = some_of("features", groups, FEATURE_GROUPS)
        self.columns = [
            FEATURE_NAMES.index(name) for g in self.groups for name in FEATURE_GROUPS[g]
        ]
        self.labels = np.array([], str)
        self.weights: FloatArray = np.empty((0, len(self.columns)))
        self.biases: FloatArray = np.empty(0)

    def fit(self, features: ArrayLike, labels: ArrayLike) -> Self:
        rows = self._rows(features)
        self.labels, classes = class_indices(labels, len(rows))
        self.weights, self.biases = discriminant(class_moments(rows, classes, len(self.labels)))
        return self

    def predict(self, features: ArrayLike) -> StrArray:
        check_fitted(self)
        return self.labels[(self._rows(features) @ self.weights.T + self.biases).argmax(1)]

    def save(self, path: Path) -> None:
        check_fitted(self)
        settings = {"groups": self.groups, "labels": self.labels.tolist()}
        write_weights(path, "lda", {"weights": self.weights, "biases": self.biases}, settings)

    @classmethod
    def load(cls, path: Path) -> Self:
        arrays, settings = read_weights(path, "lda")
        loaded = cls(settings["groups"])
        loaded.labels = np.array(settings["labels"])
        loaded.weights, loaded.biases = arrays["weights"], arrays["biases"]
        return loaded

    def _rows(self, features: ArrayLike) -> FloatArray:
        if (width := finite_array("features", features, "beats", "10").shape[1]) != 10:
            raise InputError(f"features: {width} columns, not 10. Make them with beat_features.")
        return np.asarray(features, float)[:, self.columns]
