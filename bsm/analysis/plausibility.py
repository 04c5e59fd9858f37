"""Notice a stated sampling rate that makes the heart rate implausible."""

import numpy as np

from bsm.io.limits import RATE_TOLERANCE, USUAL_FS
from bsm.recording import Beats, FloatArray, Recording

_SLOWEST_BPM, _FASTEST_BPM = 30, 190
_FASTEST_TACHYCARDIA_BPM = 300
_SAMPLE_S = 10
# No ECG is recorded slowly enough for a lower stated rate to be several times too high.
_SUSPECT_FS = 400
_MOST_BEATS = 40
# The medians of beat_measures in 1,160 records of seven databases.
_USUAL_S = np.array([0.05, 0.244, 0.82])
_LEAST_STRETCH, _MOST_STRETCH = 0.67, 1.38


def rate_warnings(recording: Recording, beats: Beats, intervals_s: FloatArray) -> list[str]:
    """Given the beats and the RR intervals that were found."""
    found = [_heart_rate_warning(recording, intervals_s) or _scale_warning(recording, beats)]
    if recording.fs < USUAL_FS * (1 - RATE_TOLERANCE):
        found.append(
            f"At a sampling rate of {recording.fs:g} Hz, the beats' types and the rhythms are "
            f"unreliable. Record at {USUAL_FS:g} Hz or more."
        )
    return list(filter(None, found))


def _scale_warning(recording: Recording, beats: Beats) -> str | None:
    """Disease changes one or two of a beat's measures. A wrong rate changes all three alike."""
    if (measures := beat_measures(recording, beats)) is None:
        return None
    stretches = measures / _USUAL_S
    if stretches.max() > _LEAST_STRETCH and stretches.min() < _MOST_STRETCH:
        return None
    stretch = np.median(stretches)
    looks = "wide and slow" if stretch > 1 else "narrow and fast"
    return (
        f"The beats are unusually {looks}, as if the sampling rate were nearer "
        f"{recording.fs * stretch:.0f} Hz than {recording.fs:g}. "
        "If the rate is wrong, pass --true-fs."
    )


def beat_measures(recording: Recording, beats: Beats) -> FloatArray | None:
    """The usual beat's steep part, time to its T wave's peak and RR interval, in seconds."""
    fs, middle = recording.fs, max(len(beats) // 2 - _MOST_BEATS // 2, 0)
    samples = beats.samples[middle : middle + _MOST_BEATS]
    if len(samples) < 6 or samples[-1] - samples[0] > 5 * _MOST_BEATS * fs:
        return None
    rr = int(np.median(np.diff(samples)))
    signal, before = recording.signal[samples[0] : samples[-1]], rr // 4
    cut = signal.take(
        samples[1:-1, None] - samples[0] + np.arange(-before, rr * 3 // 4), mode="clip"
    )
    if len(cut := cut[np.isfinite(cut).all(1)]) < 4 or rr < 16:
        return None
    usual = np.median(cut - np.median(cut, axis=1, keepdims=True), axis=0)
    # Filters are shares of the interval, so that the measures scale with the rate.
    step = max(round(rr / 150), 1)
    slope = np.abs(usual[2 * step : 2 * before] - usual[: 2 * before - 2 * step])
    steep = np.flatnonzero(slope >= 0.3 * slope.max())
    first, last = steep[0] + step, steep[-1] + step
    start = min(first + rr // 7 + (last - first) // 2, len(usual) - 8)
    width = max(rr // 12, 2)
    sums = np.cumsum(np.pad(usual, 3 * width, "edge"))[start : start + rr // 2 + 6 * width]
    # A bump's height over the signal on either side of it.
    means = sums[2 * width :] - sums[: -2 * width]
    bump = np.abs(2 * means[2 * width : -2 * width] - means[: -4 * width] - means[4 * width :])
    return (
        np.array([last - first + 1, start + bump[width // 2 :].argmax() + width // 2 - first, rr])
        / fs
    )


def _heart_rate_warning(recording: Recording, intervals_s: FloatArray) -> str | None:
    check = f"that the sampling rate is really {recording.fs:g} Hz, and if not, pass --true-fs."
    if not len(intervals_s):
        if (spikes_bpm := _spike_rate(recording)) > _FASTEST_BPM:
            return _implausible(spikes_bpm, check)
        return f"Too few beats were found to give a heart rate. Check the lead, and {check}"
    mean_bpm = 60 / intervals_s.mean()
    # At impossible rates beats are missed, which the mean would hide.
    quick_bpm = 60 / float(np.sort(intervals_s)[len(intervals_s) // 4])
    if recording.fs >= _SUSPECT_FS and (spikes_bpm := _spike_rate(recording)) > 1.4 * mean_bpm:
        quick_bpm = max(quick_bpm, spikes_bpm)
    if mean_bpm >= _SLOWEST_BPM and quick_bpm <= _FASTEST_BPM:
        return None
    return _implausible(mean_bpm if quick_bpm <= _FASTEST_BPM else quick_bpm, check)


def _implausible(rate_bpm: float, check: str) -> str:
    if _SLOWEST_BPM < rate_bpm < _FASTEST_TACHYCARDIA_BPM:
        return (
            f"A heart rate of {rate_bpm:.0f} a minute is rare. If it is a surprise, check {check}"
        )
    return (
        f"A heart rate of {rate_bpm:.0f} a minute is implausible for a person, and animals' rates "
        f"are not supported. Check {check}"
    )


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
