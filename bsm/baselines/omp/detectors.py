"""Three classic QRS detectors, each run on a whole batch of short leads at once.

Each takes ``(leads, samples)`` and returns a mask of that shape, true at the beats. The usual
libraries step through one lead's samples in Python, which takes hours for a 12-lead database.
Filters are centred here, so that the three agree on where a beat is.
"""

import numpy as np
from scipy import ndimage, signal

from bsm.recording import BoolArray, FloatArray

_REFRACTORY_S = 0.2


def two_average(leads: FloatArray, fs: float) -> BoolArray:
    """Elgendi et al. 2010: where 120 ms of the 8 to 20 Hz band outweighs the 600 ms round it."""
    band = signal.butter(2, (8, 20), "bandpass", fs=fs, output="sos")
    size = np.square(signal.sosfiltfilt(band, leads)).astype(np.float32)
    # Without the floor, noise in a long pause makes blocks too.
    inside = _mean(size, 0.12, fs) > _mean(size, 0.6, fs) + 0.08 * size.mean(1, keepdims=True)
    blocks = ndimage.minimum_filter1d(inside, _samples(0.08, fs))
    # Of two peaks within 300 ms, the taller is the beat.
    height = size * ndimage.maximum_filter1d(blocks, _samples(0.08, fs))
    tallest = ndimage.maximum_filter1d(height, 2 * _samples(0.3, fs) + 1)
    return (height == tallest) & (height > 0)


def christov(leads: FloatArray, fs: float) -> BoolArray:
    """Christov 2004: the smoothed slope against a threshold that follows beats, noise and rate."""
    smooth = _mean(_mean(leads, 0.02, fs), 0.028, fs)
    slope = _mean(np.abs(ndimage.correlate1d(smooth, [-1, 0, 1])), 0.04, fs)
    # The paper adds the newest 50 ms peak and drops the one 300 ms old, over 150. That is this
    # sum, whose length we fix at 75 terms (300 ms at 250 Hz) so that every rate behaves alike.
    recent = _mean(_running_peak(slope, _samples(0.05, fs), ahead=False), 0.3, fs, causal=True)
    onsets = _crossings(slope, fs, noise=recent * (75 / 150), expect_beats=True)
    return _moved_to_peak(onsets, slope, _samples(0.1, fs))


def engzee(leads: FloatArray, fs: float) -> BoolArray:
    """Engelse and Zeelenberg 1979, with the adaptive threshold of Lourenço et al. 2012.

    A beat is a steep rise with an equally steep fall, for 10 ms, in the next 160 ms. So it
    misses beats that point downwards.
    """
    step = _samples(0.008, fs)
    difference = np.r_[-1, np.zeros(2 * step - 1), 1]
    slope = ndimage.correlate1d(leads, np.convolve(difference, [1, 4, 6, 4, 1]))
    held = ndimage.minimum_filter1d(-slope, _samples(0.01, fs))
    fall = _running_peak(held, _samples(0.16, fs), ahead=True)
    return _moved_to_peak(_crossings(slope, fs, confirm=fall), leads, _samples(0.1, fs))


def _crossings(
    slope: FloatArray,
    fs: float,
    *,
    noise: FloatArray | None = None,
    confirm: FloatArray | None = None,
    expect_beats: bool = False,
) -> BoolArray:
    """Where ``slope`` less ``noise`` passes Christov's steep-slope threshold, as does ``confirm``.

    The threshold is 0.6 of the last five beats' peaks, and sinks to 0.6 of that from 200 to
    1200 ms after a beat. ``expect_beats`` lowers it more in the last third of the usual interval.
    """
    n_leads, n_samples = slope.shape
    refractory = _samples(_REFRACTORY_S, fs)
    decay = np.interp(
        np.arange(2 * n_samples + refractory + 2) / fs, (_REFRACTORY_S, 1.2), (1, 0.6)
    )
    decay = decay.astype(np.float32)
    peak = _running_peak(slope, refractory, ahead=True)
    excess = np.ascontiguousarray((slope if noise is None else slope - noise).T)

    peaks = np.repeat(0.6 * slope[:, : _samples(5, fs)].max(1, keepdims=True), 5, axis=1)
    level = peaks.mean(1)
    intervals = np.full((n_leads, 5), np.nan)
    usual = np.zeros(n_leads, int)
    last = np.full(n_leads, -refractory - 1)
    found = np.zeros(slope.shape, bool)
    for now in range(n_samples):
        # No threshold is under 0.3 of its level, so most leads need no more work at this sample.
        live = np.flatnonzero((excess[now] > 0.3 * level) & (last < now - refractory))
        since = now - last[live]
        share = decay[since]
        if expect_beats:
            due = usual[live] * 2 // 3
            share -= (decay[due] - decay[np.clip(since, due, usual[live])]) / 1.4
        threshold = level[live] * share
        passed = excess[now, live] > threshold
        fired, since = live[passed], since[passed]
        if len(fired) == 0:
            continue
        found[fired, now] = True if confirm is None else confirm[fired, now] > threshold[passed]
        newest, before = 0.6 * peak[fired, now], peaks[fired, -1]
        newest = np.where(newest > 1.5 * before, 1.1 * before, newest)
        peaks[fired] = np.column_stack([peaks[fired, 1:], newest])
        level[fired] = peaks[fired].mean(1)
        if expect_beats:
            again = last[fired] >= 0
            known = fired[again]
            intervals[known] = np.column_stack([intervals[known, 1:], since[again]])
            usual[known] = np.nanmean(intervals[known], axis=1)
        last[fired] = now
    return found


def _moved_to_peak(found: BoolArray, values: FloatArray, reach: int) -> BoolArray:
    lead, start = np.nonzero(found)
    window = np.minimum(start[:, None] + np.arange(reach), found.shape[1] - 1)
    moved = np.zeros_like(found)
    moved[lead, start + values[lead[:, None], window].argmax(1)] = True
    return moved


def _mean(values: FloatArray, width_s: float, fs: float, causal: bool = False) -> FloatArray:
    size = _samples(width_s, fs)
    return ndimage.uniform_filter1d(values, size, origin=(size - 1) // 2 if causal else 0)


def _running_peak(values: FloatArray, size: int, ahead: bool) -> FloatArray:
    """The largest of the ``size`` samples that start, or else end, at each one."""
    origin = -(size // 2) if ahead else (size - 1) // 2
    return ndimage.maximum_filter1d(values, size, origin=origin, mode="nearest")


def _samples(duration_s: float, fs: float) -> int:
    return max(1, round(duration_s * fs))
