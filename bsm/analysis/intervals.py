"""Give each beat its waves, and measure PR, QRS and QT from them."""

import numpy as np

from bsm.analysis.events import without_beats
from bsm.dsp.spans import inside, joined_spans
from bsm.recording import Annotation, Beats, FloatArray, IntArray, StrArray, Waves

INTERVALS = ("pr_ms", "qrs_ms", "qt_ms")
KEYS = (*INTERVALS, "qtc_ms")

_QRS_SLACK_S = 0.03
_PR_S = (0.06, 0.45)
_LONGEST_QT_S = 0.8
_FEWEST_BEATS = 3


def visible_p_waves(found: Annotation) -> FloatArray:
    """The P waves outside noise, VF and AF, whose own waves can pass for them."""
    hidden = without_beats(found.rhythms)
    if not found.summary.assume_sinus:
        hidden += [(e.start_s, e.end_s) for e in found.rhythms if e.label == "AFIB"]
    return found.waves.p[~inside(found.waves.p[:, 1], joined_spans(hidden))]


def waves_of_beats(found: Annotation) -> Waves:
    """A row of each kind for every beat, which is NaN where that wave cannot be seen.

    A beat's P wave is the one that led to it, so a ventricular beat has none, and nor has any in
    Mobitz II or complete block, where that cannot be told.
    """
    beat_s, waves = found.beat_s, found.waves
    before_s, after_s = np.append(-np.inf, beat_s)[:-1], np.append(beat_s, np.inf)[1:]
    qrs = _rows(waves.qrs, np.searchsorted(waves.qrs[:, 0], beat_s + _QRS_SLACK_S) - 1)
    merged = (qrs[:, 0] < before_s) | (qrs[:, 2] > after_s)
    qrs[merged | (qrs[:, 2] < beat_s - _QRS_SLACK_S)] = np.nan
    onset_s, end_s = np.fmin(qrs[:, 0], beat_s), np.fmax(qrs[:, 2], beat_s)

    t = _rows(waves.t, np.searchsorted(waves.t[:, 1], end_s))
    # The end of a T wave that the next beat falls on cannot be seen.
    t[t[:, 2] > np.minimum(np.append(onset_s, np.inf)[1:], onset_s + _LONGEST_QT_S)] = np.nan

    p = visible_p_waves(found)
    p = _rows(p, np.searchsorted(p[:, 0], onset_s - _PR_S[0]) - 1)
    blocked = inside(
        beat_s, [(e.start_s, e.end_s) for e in found.rhythms if e.detail == "av_block"]
    )
    too_early = p[:, 0] < np.maximum(before_s, onset_s - _PR_S[1])
    p[too_early | blocked | (found.beats.labels == "V")] = np.nan
    return Waves(p, qrs, t)


def marked_waves(found: Annotation) -> tuple[StrArray, FloatArray, IntArray]:
    """The label, three marks and beat of each wave, in time order.

    The beat is an index, or -1 for a P wave that led to none.
    """
    own, p, beats = waves_of_beats(found), visible_p_waves(found), np.arange(len(found.beats))
    alone = p[~np.isin(p[:, 1], own.p[:, 1])]
    labels = np.repeat(["P", "QRS", "T", "P"], [*map(len, own), len(alone)])
    marks_s, beat = np.vstack([*own, alone]), np.append(np.tile(beats, 3), np.full(len(alone), -1))
    seen = np.flatnonzero(np.isfinite(marks_s[:, 1]))
    order = seen[marks_s[seen, 1].argsort(kind="stable")]
    return labels[order], marks_s[order], beat[order]


def _rows(marks: FloatArray, at: IntArray) -> FloatArray:
    """NaN for an index that is one past either end."""
    return np.vstack([marks, np.full(3, np.nan)])[at]


def beat_intervals(found: Annotation) -> dict[str, FloatArray]:
    """Each of ``INTERVALS``, for every beat."""
    p, qrs, t = waves_of_beats(found)
    lengths_s = (qrs[:, 0] - p[:, 0], qrs[:, 2] - qrs[:, 0], t[:, 2] - qrs[:, 0])
    return {key: (1000 * own).round(1) for key, own in zip(INTERVALS, lengths_s, strict=True)}


def usual_intervals(beats: Beats, mean_bpm: float | None) -> dict[str, float | None]:
    """The medians over normal beats, and Fridericia's QTc at the mean heart rate."""
    normal = beats.labels == "N"
    figures: dict[str, float | None] = dict.fromkeys(KEYS)
    for key in INTERVALS:
        own_ms = getattr(beats, key)[normal]
        if len(own_ms := own_ms[np.isfinite(own_ms)]) >= _FEWEST_BEATS:
            figures[key] = round(float(np.median(own_ms)), 1)
    if figures["qt_ms"] and mean_bpm:
        figures["qtc_ms"] = round(figures["qt_ms"] * (mean_bpm / 60) ** (1 / 3), 1)
    return figures
