"""Episodes from beats, and episodes sampled at given times."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from bsm.dsp.spans import true_spans
from bsm.labels import BEAT_PATTERNS, DETAIL_OF, DETAILS, FAST_BPM
from bsm.recording import Episode, FloatArray, IntArray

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
