"""Episodes from beats, and episodes sampled at given times."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bsm.dsp.spans import Span, true_spans
from bsm.labels import BEAT_PATTERNS, DETAIL_OF, DETAILS, FAST_BPM
from bsm.recording import BoolArray, Episode, FloatArray, IntArray

_SHORTEST_RUN_S = 1.0


def beat_patterns(beats_s: FloatArray, classes: str) -> Iterator[Episode]:
    """The rhythms that the field defines by beats alone, labelled by their detail."""
    for pattern, slow, fast in (
        (BEAT_PATTERNS["trigeminy"], "trigeminy", "trigeminy"),
        (BEAT_PATTERNS["bigeminy"], "bigeminy", "bigeminy"),
        ("S{3,}", "ectopic_atrial", "svt"),
        (BEAT_PATTERNS["run"], "idioventricular", "vt"),
    ):
        for found in re.finditer(pattern, classes):
            run_s = beats_s[found.start() : found.end()]
            is_fast = 60 * (len(run_s) - 1) > FAST_BPM * (run_s[-1] - run_s[0])
            yield _spanning(run_s, fast if is_fast else slow)
            # Slower beats around them do not undo three fast ones.
            if fast == "vt" and not is_fast:
                firsts, lasts = true_spans(np.diff(run_s) < 60 / FAST_BPM, min_length=2)
                yield from (
                    _spanning(run_s[a : b + 1], fast) for a, b in zip(firsts, lasts, strict=True)
                )


def _spanning(run_s: FloatArray, label: str) -> Episode:
    start_s = run_s[0] - 0.25
    return Episode(start_s, max(run_s[-1] + 0.4, start_s + _SHORTEST_RUN_S), label)


def irregular_spans(beats_s: FloatArray, normal: BoolArray, least: float) -> list[Span]:
    """Where the intervals between ``normal`` beats usually differ from the next by that share."""
    calm = np.flatnonzero(normal[:-2] & normal[1:-1] & normal[2:])
    if len(calm) < 21:
        return []
    steps = np.abs(np.diff(np.log(np.diff(beats_s) + 1e-3)))[calm]
    usual = np.median(sliding_window_view(np.pad(steps, 10, "reflect"), 21), axis=1)
    firsts, lasts = true_spans(usual > least)
    return list(
        zip(beats_s[calm[firsts]].tolist(), beats_s[calm[lasts - 1] + 2].tolist(), strict=True)
    )


def during(episode: Episode, time_s: FloatArray) -> slice:
    """Those of the sorted times that lie in the episode."""
    return slice(*np.searchsorted(time_s, [episode.start_s, episode.end_s]))


def details_at(episodes: Sequence[Episode], time_s: FloatArray) -> IntArray:
    """The index in ``DETAILS`` at each time, or -1. Each episode overrules those before it."""
    track = np.full(len(time_s), -1)
    for episode in episodes:
        detail = episode.detail or DETAIL_OF.get(episode.label)
        track[during(episode, time_s)] = DETAILS.index(detail) if detail else -1
    return track
