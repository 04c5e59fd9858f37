"""Scale strips to ECG paper, and pack them for a page."""

import base64
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bsm.labels import FREE_ROWS, FURTHER_ROWS, QUALITY
from bsm.recording import Beats, FloatArray, StrArray, Strip

# With these, two strips would not fit on a printed page.
_HIDDEN_ROWS = {*FURTHER_ROWS, *FREE_ROWS} - {QUALITY}
# strip.js unpacks by the same two figures.
_STEPS_PER_MM = 100
_MISSING = -32768

_PLAUSIBLE_MV = (0.05, 14.0)
_USUAL_GAINS = (10.0, 20.0, 5.0, 40.0, 2.5)
_READABLE_MM = (5, 36)
_BEAT_REACH_S = 0.4
_MAX_ECTOPIC_RATIO = 2.5


class Gain(NamedTuple):
    """``millivolts`` is false when the beats are too large or too small for the unit to be mV."""

    mm_per_unit: float
    millivolts: bool


def choose_gain(strips: Sequence[Strip], beat_s: FloatArray, labels: StrArray) -> Gain:
    """One gain for a whole report, so that strips compare: 10 mm/mV wherever that reads well."""
    height = _beat_height(strips, beat_s, labels)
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
    """A strip and its beats as JSON: the leads in int16 and the map in uint8, both in base64."""
    signals = np.stack([_centred(signal) for signal in (strip.signal, *strip.other_signals)])
    steps = (signals * gain.mm_per_unit * _STEPS_PER_MM).round()
    steps = np.nan_to_num(steps.clip(_MISSING + 1, -_MISSING - 1), nan=_MISSING).astype("<i2")
    shown = [i for i, row in enumerate(strip.rows) if row not in _HIDDEN_ROWS]
    levels = (np.nan_to_num(strip.scores[shown]).clip(0, 1) * 255).round().astype(np.uint8)
    own = _beats_in(strip, beat_s)
    times_s = beat_s[own].round(3).tolist()
    scores = [None] * len(times_s) if beats.scores is None else beats.scores[own].tolist()
    return {
        "start": float(strip.start_s),
        "fs": float(strip.fs),
        "trace": base64.b64encode(steps.tobytes()).decode(),
        "nLeads": len(signals),
        "rows": [strip.rows[i] for i in shown],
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


def _beat_height(strips: Sequence[Strip], beat_s: FloatArray, labels: StrArray) -> float:
    """The height that the paper must hold; without beats, that of the signal second by second."""
    own = [_beats_in(strip, beat_s) for strip in strips]
    classes = np.concatenate([labels[beats] for beats in own])
    centres_s = [beat_s[beats] - strip.start_s for strip, beats in zip(strips, own, strict=True)]
    if not len(classes):
        centres_s = [np.arange(len(strip.signal) / strip.fs) for strip in strips]
        classes = np.full(sum(map(len, centres_s)), "")
    extents = np.concatenate(list(map(_extents, strips, centres_s)))
    known = np.isfinite(extents).all(1)
    if not known.any():
        return 0.0
    extents, classes = extents[known], classes[known]
    usual = np.percentile(np.ptp(extents, axis=1), 95)
    # Ectopic beats may be few, but they are what a reader looks at. Some are artefacts, though.
    typical = [np.median(extents[classes == label], axis=0) for label in np.unique(classes)]
    return float(np.clip(np.ptp(typical), usual, _MAX_ECTOPIC_RATIO * usual))


def _extents(strip: Strip, centres_s: FloatArray) -> FloatArray:
    """``(centres, 2)``: the lowest and highest values around each, from the strip's baseline."""
    signal = _centred(strip.signal)
    if not len(signal):
        return np.full((len(centres_s), 2), np.nan)
    reach = round(_BEAT_REACH_S * strip.fs)
    at = (centres_s * strip.fs).astype(int)[:, None] + np.arange(-reach, reach + 1)
    windows = signal.take(at, mode="clip")
    return np.column_stack([np.fmin.reduce(windows, axis=1), np.fmax.reduce(windows, axis=1)])


def _centred(signal: FloatArray) -> FloatArray:
    signal = signal.astype(np.float64)
    known = np.isfinite(signal)
    return signal - np.median(signal[known]) if known.any() else signal
