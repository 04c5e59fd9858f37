"""Notice a stated sampling rate that makes the heart rate implausible."""

import numpy as np

from bsm.recording import FloatArray, Recording

_SLOWEST_BPM, _FASTEST_BPM = 30, 190
_SAMPLE_S = 10
# No ECG is recorded slowly enough for a lower stated rate to be several times too high.
_SUSPECT_FS = 400


def rate_warning(recording: Recording, intervals_s: FloatArray) -> str | None:
    """A warning, given the RR intervals that were found."""
    check = f"that the sampling rate is really {recording.fs:g} Hz."
    if not len(intervals_s):
        return f"Too few beats were found to give a heart rate. Check the lead, and {check}"
    mean_bpm = 60 / intervals_s.mean()
    # At impossible rates beats are missed, which the mean would hide.
    quick_bpm = 60 / float(np.sort(intervals_s)[len(intervals_s) // 4])
    if recording.fs >= _SUSPECT_FS and (spikes_bpm := _spike_rate(recording)) > 1.4 * mean_bpm:
        quick_bpm = max(quick_bpm, spikes_bpm)
    if mean_bpm >= _SLOWEST_BPM and quick_bpm <= _FASTEST_BPM:
        return None
    rate_bpm = mean_bpm if quick_bpm <= _FASTEST_BPM else quick_bpm
    return f"A heart rate of {rate_bpm:.0f} a minute is implausible. Check {check}"


def _spike_rate(recording: Recording) -> float:
    """The rate of evenly spaced, steep spikes in the raw signal, or 0 if it has none.

    Beats squeezed by too high a rate are too narrow for the networks, but are still there.
    """
    fs = recording.fs
    signal = recording.signal[: round(_SAMPLE_S * fs)]
    slope = np.abs(np.diff(np.nan_to_num(signal, posinf=0, neginf=0)))
    if len(slope) < fs:
        return 0
    usual, steep = np.quantile(slope, (0.5, 0.995))
    at_s = np.flatnonzero(slope > 0.35 * steep) / fs
    gaps_s = np.diff(at_s[np.diff(at_s, prepend=-1) > 0.025])
    # Hiss and hum are steep everywhere, and the edges of one wide beat come in close pairs.
    if usual > 0.055 * steep or len(gaps_s) < 10:
        return 0
    short_s, long_s = np.quantile(gaps_s, (0.25, 0.75))
    return float(60 / gaps_s.mean()) if short_s > 0.42 * long_s else 0
