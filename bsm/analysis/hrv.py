"""Heart-rate variability, from the intervals between normal beats in sinus rhythm."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bsm.analysis.events import PAUSE_S
from bsm.dsp.spans import joined_spans
from bsm.labels import SINUS_RHYTHMS
from bsm.recording import BoolArray, Episode, FloatArray, StrArray

KEYS = (
    *("sdnn_ms", "rmssd_ms", "pnn50", "sdann_ms", "lf_ms2", "hf_ms2", "lf_hf", "nn_intervals"),
    *("sd1_ms", "sd2_ms", "dfa_alpha1"),
)

_LEAST_S, _LEAST_FOR_SPECTRUM_S, _LEAST_SEGMENTS = 60, 120, 3
_SEGMENT_S, _COVERED = 300, 0.8
_RESAMPLED_HZ, _FINER = 4, 2
_BANDS_HZ = ((0.04, 0.15), (0.15, 0.4))
_DFA_BEATS, _FEWEST_FOR_DFA = range(4, 12), 50


def normal_intervals(
    beat_s: FloatArray, labels: StrArray, rhythms: Sequence[Episode], assume_sinus: bool = False
) -> BoolArray:
    """For each pair of neighbouring beats: both are N, in one stretch of sinus rhythm, no pause.

    An unsure episode counts as sinus rhythm, and with ``assume_sinus`` any does that has beats.
    """
    sinus = joined_spans(
        (e.start_s, e.end_s)
        for e in rhythms
        if e.label != "NOISE" and e.detail != "vf"
        if assume_sinus or not e.sure or (e.label in SINUS_RHYTHMS and e.detail != "svt")
    )
    place = np.searchsorted(np.ravel(sinus), beat_s, "right")
    normal = (labels == "N") & (place % 2 == 1)
    return normal[:-1] & normal[1:] & (np.diff(place) == 0) & (np.diff(beat_s) < PAUSE_S)


def variability(
    beat_s: FloatArray, normal: BoolArray, least_s: float = _LEAST_S
) -> dict[str, float | None]:
    """Each of ``KEYS``, or ``None`` if there is too little signal for it."""
    all_ms = 1000 * np.diff(beat_s)
    nn_ms, time_s, paired = all_ms[normal], beat_s[1:][normal], normal[:-1] & normal[1:]
    # A step of exactly 50 ms must not count by a rounding error.
    steps_ms, sums_ms = np.diff(all_ms)[paired].round(6), (all_ms[:-1] + all_ms[1:])[paired]
    figures: dict[str, float | None] = dict.fromkeys(KEYS) | {"nn_intervals": len(nn_ms)}
    if nn_ms.sum() < 1000 * least_s:
        return figures
    figures["sdnn_ms"] = float(nn_ms.std(ddof=1))
    if len(steps_ms) > len(nn_ms) / 4:
        figures["rmssd_ms"] = float(np.sqrt(np.mean(steps_ms**2)))
        figures["pnn50"] = float(100 * np.mean(np.abs(steps_ms) > 50))
        figures["sd1_ms"] = float(steps_ms.std(ddof=1) / np.sqrt(2))
        figures["sd2_ms"] = float(sums_ms.std(ddof=1) / np.sqrt(2))
        figures["dfa_alpha1"] = _dfa_alpha1(nn_ms)
    firsts = np.flatnonzero(np.diff(time_s // _SEGMENT_S, prepend=-1))[1:]
    segments = list(zip(np.split(time_s, firsts), np.split(nn_ms, firsts), strict=True))
    means_ms = [own.mean() for _, own in segments if own.sum() > 1000 * _SEGMENT_S / 2]
    if len(means_ms) >= _LEAST_SEGMENTS:
        figures["sdann_ms"] = float(np.std(means_ms, ddof=1))
    powers = [
        _band_powers(own_s, own_ms)
        for own_s, own_ms in segments
        if own_ms.sum() / 1000 > max(_LEAST_FOR_SPECTRUM_S, _COVERED * np.ptp(own_s))
    ]
    if powers:
        low, high = np.mean(powers, axis=0).tolist()
        figures |= {"lf_ms2": low, "hf_ms2": high, "lf_hf": low / high if high > 1e-6 else None}
    return figures


def _dfa_alpha1(nn_ms: FloatArray) -> float | None:
    """Detrended fluctuation analysis, in boxes of 4 to 11 beats that overlap by half."""
    if len(nn_ms) < _FEWEST_FOR_DFA:
        return None
    walk, variances = np.cumsum(nn_ms - nn_ms.mean()), []
    for n_beats in _DFA_BEATS:
        boxes = sliding_window_view(walk[:-1], n_beats)[:: n_beats // 2]
        line = np.vander(np.arange(n_beats), 2)
        own = np.square(boxes @ (np.eye(n_beats) - line @ np.linalg.pinv(line))).mean(1)
        # Equal intervals in a row come of a low sampling rate, and say nothing.
        if not len(own := own[own > 1e-6]):
            return None
        variances.append(own.mean())
    return float(np.polyfit(np.log(_DFA_BEATS), np.log(variances) / 2, 1)[0])


def cubic_spline(x: FloatArray, y: FloatArray, at: FloatArray) -> FloatArray:
    """The natural spline through the points. Importing SciPy's takes as long as mapping 4 hours."""
    widths, bends = np.diff(x), np.zeros(len(x))
    left, right, kinks = widths[:-1], widths[1:], 6 * np.diff(np.diff(y) / widths)
    for _ in range(20):  # Each turn halves the error, or better.
        bends[1:-1] = (kinks - left * bends[:-2] - right * bends[2:]) / (2 * (left + right))
    i = np.searchsorted(x, at, "right").clip(1, len(widths)) - 1
    part = (at - x[i]) / widths[i]
    bulge = part * (1 - part) * ((2 - part) * bends[i] + (1 + part) * bends[i + 1])
    return np.interp(at, x, y) - bulge * widths[i] ** 2 / 6


def _band_powers(time_s: FloatArray, nn_ms: FloatArray) -> list[float]:
    grid_s = np.arange(time_s[0], time_s[-1], 1 / _RESAMPLED_HZ)
    # Straight lines lose much of the high band, but a spline swings widely across a gap.
    in_gap = (
        np.diff(time_s)[np.searchsorted(time_s, grid_s, "right") - 1] > 2.5 * nn_ms.mean() / 1000
    )
    even = np.where(in_gap, np.interp(grid_s, time_s, nn_ms), cubic_spline(time_s, nn_ms, grid_s))
    # Welch's method, with three windows of half the length.
    window = np.hanning(len(even) // 2 + 1)[:-1]
    parts = sliding_window_view(even - even.mean(), len(window))[:: len(window) // 2]
    n_fft = _FINER * len(window)
    spectrum = np.square(np.abs(np.fft.rfft(parts * window, n_fft))).mean(0)
    hz, scale = np.fft.rfftfreq(n_fft, 1 / _RESAMPLED_HZ), 2 / (n_fft * (window @ window))
    return [scale * spectrum[(hz >= low) & (hz < high)].sum() for low, high in _BANDS_HZ]
