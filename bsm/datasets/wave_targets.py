"""What a record's labels say about each column of its map, beyond the beats that they list."""

import numpy as np

from bsm.datasets.details import likelihoods, taught_rhythms
from bsm.datasets.record import Record
from bsm.dsp.tracks import during
from bsm.labels import DETAILS, WAVE_ROWS
from bsm.recording import BoolArray, FloatArray

_P_RAMP_S = 0.028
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
            targets[during(episode, time_s)] = 0
    return targets[:, :-1], targets[:, -1] == 1


def _distance_s(time_s: FloatArray, marks_s: FloatArray) -> FloatArray:
    marks_s = np.concatenate([[-np.inf], marks_s, [np.inf]])
    after = np.searchsorted(marks_s, time_s)
    return np.minimum(marks_s[after] - time_s, time_s - marks_s[after - 1])
