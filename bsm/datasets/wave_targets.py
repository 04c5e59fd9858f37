"""What a record's labels say about the map's wave rows."""

import numpy as np

from bsm.datasets.record import Record
from bsm.labels import RHYTHMS_OF, SINUS_RHYTHMS, WAVE_ROWS
from bsm.recording import Episode, FloatArray

_P_RAMP_S = 0.028
_MAY_BE_VF = ("VT", "VF", "VFL", "NOISE", "~")


def p_waves_s(record: Record) -> FloatArray:
    return np.array([wave.peak_s for wave in record.waves if wave.label == "P"])


def wave_targets(record: Record, time_s: FloatArray) -> FloatArray:
    """``(times, WAVE_ROWS)`` targets at sorted times, and NaN where the labels do not tell."""
    targets = np.full((len(time_s), len(WAVE_ROWS)), np.nan, np.float32)
    p_wave, f_waves, vf = targets.T

    def during(episode: Episode) -> slice:
        return slice(*np.searchsorted(time_s, [episode.start_s, episode.end_s]))

    whole = Episode(0, record.recording.duration_s, record.label or "")
    if record.beats or record.waves:
        vf[during(whole)] = 0
    for episode in (whole,) if record.label else record.episodes:
        span, rhythms = during(episode), set(RHYTHMS_OF.get(episode.label, ()))
        # A true alarm may have been raised by VF, or have led to it.
        is_doubtful = episode.label in _MAY_BE_VF or episode.label.startswith("true ")
        vf[span] = np.nan if is_doubtful else 0
        if rhythms == {"AFIB"}:
            p_wave[span], f_waves[span] = 0, 1
        elif rhythms and rhythms <= set(SINUS_RHYTHMS):
            f_waves[span] = 0
    for episode in record.marked:
        span = during(episode)
        distance_s = np.abs(time_s[span, None] - p_waves_s(record)).min(axis=1, initial=np.inf)
        p_wave[span] = (2 - distance_s / _P_RAMP_S).clip(0, 1)
    for episode in record.flutter:
        targets[during(episode)] = (0, 0, 1)
    return targets
