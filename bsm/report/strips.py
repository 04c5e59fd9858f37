"""Scale strips to ECG paper, and pack them for a page."""

import base64
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bsm.recording import Beats, FloatArray, Strip

# strip.js unpacks by the same two figures.
_STEPS_PER_MM = 100
_MISSING = -32768

_PLAUSIBLE_MV = (0.05, 14.0)
_USUAL_GAINS = (10.0, 20.0, 5.0, 40.0, 2.5)
_READABLE_MM = (5, 36)
_BEAT_REACH_S = 0.4


class Gain(NamedTuple):
    """``millivolts`` is false when the beats are too large or too small for the unit to be mV."""

    mm_per_unit: float
    millivolts: bool


def choose_gain(strips: Sequence[Strip], beat_s: FloatArray) -> Gain:
    """One gain for a whole report, so that strips compare: 10 mm/mV wherever that reads well."""
    height = _beat_height(strips, beat_s)
    if height == 0:
        return Gain(_USUAL_GAINS[0], True)
    if _PLAUSIBLE_MV[0] <= height <= _PLAUSIBLE_MV[1]:
        fitting = (g for g in _USUAL_GAINS if _READABLE_MM[0] <= g * height <= _READABLE_MM[1])
        return Gain(next(fitting, max(_USUAL_GAINS)), True)
    # A round number of units in 10 mm, which makes a beat 14 to 36 mm high.
    least = 10 * height / _READABLE_MM[1]
    decade = 10.0 ** math.floor(math.log10(least))
    return Gain(10 / next(n * decade for n in (1, 2, 5, 10, 20) if n * decade >= least), False)


def pack(strip: Strip, gain: Gain, beats: Beats, beat_s: FloatArray) -> dict[str, Any]:
    """A strip and its beats as JSON: the trace in int16 and the map in uint8, both in base64."""
    signal = strip.signal.astype(np.float64)
    known = np.isfinite(signal)
    steps = np.full(len(signal), _MISSING, dtype="<i2")
    if known.any():
        height_mm = (signal[known] - np.median(signal[known])) * gain.mm_per_unit
        steps[known] = (height_mm * _STEPS_PER_MM).round().clip(_MISSING + 1, -_MISSING - 1)
    levels = (np.nan_to_num(strip.scores).clip(0, 1) * 255).round().astype(np.uint8)
    own = _beats_in(strip, beat_s)
    times_s = beat_s[own].round(3).tolist()
    scores = [None] * len(times_s) if beats.scores is None else beats.scores[own].tolist()
    return {
        "start": float(strip.start_s),
        "fs": float(strip.fs),
        "trace": base64.b64encode(steps.tobytes()).decode(),
        "rows": strip.rows,
        "columnsPerS": float(strip.columns_per_s),
        "map": base64.b64encode(levels.tobytes()).decode(),
        "beats": list(
            zip(times_s, beats.labels[own].tolist(), map(short_score, scores), strict=True)
        ),
    }


def short_score(score: float | None) -> float | None:
    """Two decimals, and ``None`` for the NaN that JSON lacks."""
    return round(float(score), 2) if score is not None and math.isfinite(score) else None


def _beats_in(strip: Strip, beat_s: FloatArray) -> slice:
    # A strip is cut to whole map columns, so a beat at the very end may lie just outside it.
    slack_s = 1 / strip.columns_per_s
    end_s = strip.start_s + len(strip.signal) / strip.fs
    return slice(*np.searchsorted(beat_s, [strip.start_s - slack_s, end_s + slack_s]))


def _beat_height(strips: Sequence[Strip], beat_s: FloatArray) -> float:
    """The peak-to-peak size of the taller beats; without beats, of the signal second by second."""
    centres_s = [beat_s[_beats_in(strip, beat_s)] - strip.start_s for strip in strips]
    if not any(map(len, centres_s)):
        centres_s = [np.arange(len(strip.signal) / strip.fs) for strip in strips]
    heights = []
    for strip, own_s in zip(strips, centres_s, strict=True):
        if not len(strip.signal):
            continue
        reach = round(_BEAT_REACH_S * strip.fs)
        at = (own_s * strip.fs).astype(int)[:, None] + np.arange(-reach, reach + 1)
        windows = strip.signal.take(at, mode="clip").astype(np.float64)
        spreads = np.fmax.reduce(windows, axis=1) - np.fmin.reduce(windows, axis=1)
        heights += spreads[np.isfinite(spreads)].tolist()
    return float(np.percentile(heights, 95)) if heights else 0.0
