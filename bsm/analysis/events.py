"""Events and heart rates, which follow from the typed beats alone."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bsm.dsp.spans import Span, joined_spans
from bsm.labels import BEAT_PATTERNS
from bsm.recording import BoolArray, Episode, FloatArray, StrArray

PAUSE_S = 2.0

_RATE_BEATS = 8
_PATTERNS = {name: re.compile(pattern) for name, pattern in BEAT_PATTERNS.items()}


def without_beats(rhythms: Sequence[Episode]) -> list[Span]:
    """Noise and VF. No interval is measured across them."""
    return joined_spans(
        (e.start_s, e.end_s) for e in rhythms if e.label == "NOISE" or e.detail == "vf"
    )


def unbroken_intervals(beat_s: FloatArray, noise: Sequence[Span]) -> BoolArray:
    """For each pair of neighbouring beats, whether all of the signal between them was readable."""
    return np.diff(np.searchsorted([start_s for start_s, _ in noise], beat_s, "right")) == 0


def find_events(beat_s: FloatArray, labels: StrArray, unbroken: BoolArray) -> tuple[Episode, ...]:
    """Pauses and ventricular patterns in time order. None spans an unreadable stretch."""
    pauses = np.flatnonzero(unbroken & (np.diff(beat_s) >= PAUSE_S))
    events = [Episode(beat_s.item(i), beat_s.item(i + 1), "pause") for i in pauses]
    text = "".join(labels.tolist())
    bounds = [0, *(np.flatnonzero(~unbroken) + 1).tolist(), len(text)]
    for first, last in pairwise(bounds):
        for label, pattern in _PATTERNS.items():
            events += [
                Episode(
                    beat_s.item(first + found.start()), beat_s.item(first + found.end() - 1), label
                )
                for found in pattern.finditer(text[first:last])
            ]
    return tuple(sorted(events, key=lambda event: (event.start_s, event.end_s)))


def running_rates(intervals_s: FloatArray) -> FloatArray:
    """The rate a minute over each eight intervals in a row, or over all if there are fewer."""
    n_beats = min(_RATE_BEATS, len(intervals_s))
    return 60 * n_beats / np.convolve(intervals_s, np.ones(n_beats), "valid")


def heart_rates(
    beat_s: FloatArray, unbroken: BoolArray
) -> tuple[float, float, float] | tuple[None, None, None]:
    """The mean rate a minute, and the lowest and highest over eight intervals."""
    intervals_s = np.diff(beat_s)[unbroken]
    if not len(intervals_s):
        return None, None, None
    rates = running_rates(intervals_s)
    mean = float(60 / intervals_s.mean())
    return mean, min(float(rates.min()), mean), max(float(rates.max()), mean)
