"""What a record's labels say about each column of its map, beyond the beats that they list."""

from collections.abc import Sequence

import numpy as np

from bsm.datasets.details import added_noise, likelihoods, taught_rhythms
from bsm.datasets.record import Record, Wave, is_simulated
from bsm.dsp.tracks import during
from bsm.labels import DETAILS, FURTHER_ROWS, NOT_ECG, WAVE_ROWS
from bsm.recording import BoolArray, FloatArray

HALF_QUALITY = 0.07
"""The noise, as an RMS in beat heights, at which the quality is 0.5. It hides most P waves."""

_P_RAMP_S = 0.028
# Two columns, so that an edge can be read off between them.
_EDGE_S = 0.056
_UNDER_QRS_S = 0.06
# What shows on the rows for f waves, flutter and VF; then what has ventricular beats alone.
_SHOWN_BY = np.array(
    [
        np.isin(DETAILS, names)
        for names in (("af", "flutter"), ("flutter",), ("vf",), ("vt", "vf", "idioventricular"))
    ]
)


def p_waves_s(record: Record, labels: tuple[str, ...] = ("P", "ectopic P")) -> FloatArray:
    return np.sort([wave.peak_s for wave in record.waves if wave.label in labels])


def wave_targets(record: Record, time_s: FloatArray) -> tuple[FloatArray, BoolArray]:
    """``(times, WAVE_ROWS)`` targets at sorted times, and NaN where the labels do not tell.

    The second result is true where every beat is ventricular.
    """
    targets = np.full((len(time_s), len(WAVE_ROWS) + 1), np.nan, np.float32)
    if record.waves:
        targets[:, WAVE_ROWS.index("vf")] = 0
    for episode in taught_rhythms(record):
        fit = likelihoods(record, episode)
        fits, fits_without = ((fit * shown).max(1) >= 0.5 for shown in (_SHOWN_BY, ~_SHOWN_BY))
        f_waves, flutter, vf, ventricular = np.where(fits & fits_without, np.nan, fits)
        if f_waves == 0 and ventricular != 0 and vf != 1:  # The atria go their own way, unseen.
            f_waves = flutter = np.nan
        p_wave = 0 if 1 in (f_waves, vf) else np.nan
        targets[during(episode, time_s)] = p_wave, p_wave, f_waves, flutter, vf, ventricular
    for episode in record.marked:
        span = during(episode, time_s)
        for row, marks_s in enumerate((p_waves_s(record), p_waves_s(record, ("ectopic P",)))):
            targets[span, row] = (2 - _distance_s(time_s[span], marks_s) / _P_RAMP_S).clip(0, 1)
    if record.beats and record.marked:
        hidden = _distance_s(time_s, record.beats.samples / record.recording.fs) < _UNDER_QRS_S
        targets[hidden & (targets[:, 0] > 0), :2] = np.nan
    for episode in record.unreadable:
        if episode.score == 1:
            targets[during(episode, time_s)] = np.nan if episode.label == NOT_ECG else 0
    return targets[:, :-1], targets[:, -1] == 1


def further_targets(record: Record, time_s: FloatArray) -> FloatArray:
    """The same for ``FURTHER_ROWS``, but with the level of the noise in place of the quality."""
    targets = np.full((len(time_s), len(FURTHER_ROWS)), np.nan, np.float32)
    *extents, level, not_ecg = targets.T
    labels = {wave.label for wave in record.waves}
    # Only people mark T waves. Our own marks of P waves all have one width.
    taught = ("P", "QRS", "T") if "T" in labels else labels & {"QRS"}
    for row, label in zip(extents, ("P", "QRS", "T"), strict=True):
        if label in taught:
            within = _within([wave for wave in record.waves if wave.label == label], time_s)
            for episode in record.marked:
                row[during(episode, time_s)] = within[during(episode, time_s)]
    level[:], not_ecg[:] = added_noise(record, time_s), 0
    if not is_simulated(record.id):  # Its own noise is unknown, and counts unless ours drowns it.
        level[level < HALF_QUALITY] = np.nan
    for episode in record.unreadable:
        if episode.label == NOT_ECG:
            targets[during(episode, time_s)] = np.nan, np.nan, np.nan, 1, 1
        elif episode.score == 1:
            for row in (*extents, not_ecg):
                row[during(episode, time_s)] = np.nan
    return targets


def _within(waves: Sequence[Wave], time_s: FloatArray) -> FloatArray:
    """0.5 at the edges of the waves, and NaN on a side whose edge is not marked."""
    within = np.zeros(len(time_s))
    for _, start_s, peak_s, end_s in waves:
        before_s, after_s = (0.2 if edge_s == peak_s else _EDGE_S for edge_s in (start_s, end_s))
        span = slice(*np.searchsorted(time_s, [start_s - before_s, end_s + after_s]))
        rise = np.where(start_s < peak_s, time_s[span] - start_s, np.nan)
        fall = np.where(end_s > peak_s, end_s - time_s[span], np.nan)
        depth_s = np.minimum(np.where(time_s[span] < peak_s, rise, fall), np.fmin(rise, fall))
        within[span] = np.maximum(within[span], (0.5 + depth_s / _EDGE_S).clip(0, 1))
    return within


def _distance_s(time_s: FloatArray, marks_s: FloatArray) -> FloatArray:
    marks_s = np.concatenate([[-np.inf], marks_s, [np.inf]])
    after = np.searchsorted(marks_s, time_s)
    return np.minimum(marks_s[after] - time_s, time_s - marks_s[after - 1])
