"""Sustained supraventricular tachycardia, which outlasts the context network's window."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bsm.dsp.spans import true_spans
from bsm.recording import BoolArray, FloatArray

_FAST_S = 0.5
_STEADY = 0.04
_SUDDEN = 1.35
_RADIUS = 4
_MIN_BEATS = 20


def paroxysms(beat_s: FloatArray, unbroken: BoolArray) -> BoolArray:
    """The beats of runs that are fast (over 120 a minute), steady, and start or stop at once.

    A sinus tachycardia speeds up and slows down over many beats, and AF is not steady.
    """
    found = np.zeros(len(beat_s), dtype=bool)
    intervals_s = np.diff(beat_s)
    if len(beat_s) < _MIN_BEATS + 2 * _RADIUS or (intervals_s < _FAST_S).sum() < _MIN_BEATS / 2:
        return found
    windows = sliding_window_view(np.pad(intervals_s, _RADIUS, mode="reflect"), 2 * _RADIUS + 1)
    fast = np.sort(windows)[:, _RADIUS] < _FAST_S
    for first, last in zip(*true_spans(fast, _MIN_BEATS), strict=True):
        run_s, span = intervals_s[first:last], 2 * _RADIUS
        if np.median(np.abs(np.diff(run_s))) > _STEADY * np.median(run_s):
            continue
        edges = (
            (run_s[:span], slice(max(first - span, 0), first)),
            (run_s[-span:], slice(last, last + span)),
        )
        found[first + 1 : last + 1] = any(
            len(intervals_s[outer]) == span
            and unbroken[outer].all()
            and np.median(intervals_s[outer]) > _SUDDEN * np.median(inner_s)
            for inner_s, outer in edges
        )
    return found
