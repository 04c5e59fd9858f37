"""Episodes from beats, and episodes sampled at given times."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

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
            first_s, last_s = beats_s[found.start()], beats_s[found.end() - 1]
            is_fast = 60 * (len(found[0]) - 1) > FAST_BPM * (last_s - first_s)
            start_s = first_s - 0.25
            end_s = max(last_s + 0.4, start_s + _SHORTEST_RUN_S)
            yield Episode(start_s, end_s, fast if is_fast else slow)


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
