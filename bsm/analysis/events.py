"""Events and heart rates, which follow from the typed beats alone."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bsm.dsp.spans import Span, inside, joined_spans
from bsm.labels import BEAT_PATTERNS
from bsm.recording import BoolArray, Episode, FloatArray, StrArray

PAUSE_S = 2.0

_LONGEST_DROPOUT_S = 1.0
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


def beatless_spans(
    beat_s: FloatArray, noise: Sequence[Span], vf: Sequence[Span], duration_s: float, least_s: float
) -> list[Span]:
    """The stretches that have at least ``least_s`` of readable signal, and no beat.

    Each ends at a beat, VF, an end of the recording, or a second of noise. Less is a dropout.
    """
    dropouts = [span for span in noise if span[1] - span[0] < _LONGEST_DROPOUT_S]
    ends = joined_spans([*{*noise} - {*dropouts}, *map(tuple, vf)])  # type: ignore[list-item]
    edges_s = np.sort(np.concatenate([[0, duration_s], beat_s, np.ravel(ends)])).clip(
        max=duration_s
    )
    long = np.flatnonzero(np.diff(edges_s) >= least_s)
    spans = edges_s[np.column_stack([long, long + 1])]
    lost_s = np.cumsum([0, *(end_s - start_s for start_s, end_s in dropouts)])
    lost_s = lost_s[np.searchsorted([start_s for start_s, _ in dropouts], spans)]
    kept = ~inside(spans.mean(1), ends) & (np.diff(spans - lost_s)[:, 0] >= least_s)
    return list(map(tuple, spans[kept].tolist()))


def find_pauses(beat_s: FloatArray, rhythms: Sequence[Episode]) -> list[Span]:
    noise = joined_spans((e.start_s, e.end_s) for e in rhythms if e.label == "NOISE")
    vf = [(e.start_s, e.end_s) for e in rhythms if e.detail == "vf"]
    spans = beatless_spans(beat_s, noise, vf, rhythms[-1].end_s, PAUSE_S)
    # Only a part of the file may have been annotated.
    spans = [(max(start_s, rhythms[0].start_s), end_s) for start_s, end_s in spans]
    return [(start_s, end_s) for start_s, end_s in spans if end_s - start_s >= PAUSE_S]


def find_events(
    beat_s: FloatArray, labels: StrArray, unbroken: BoolArray, pauses: Sequence[Span] | None = None
) -> tuple[Episode, ...]:
    """Pauses, and the ventricular patterns within readable stretches, in time order.

    Unless ``pauses`` are given, they are the long ``unbroken`` intervals.
    """
    if pauses is None:
        long = np.flatnonzero(unbroken & (np.diff(beat_s) >= PAUSE_S))
        pauses = [(beat_s.item(i), beat_s.item(i + 1)) for i in long]
    events = [Episode(*span, "pause") for span in pauses]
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
