"""Choose the stretches of ECG that a page holds."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, zip_longest

import numpy as np

from bsm.analysis.findings import kind_of
from bsm.dsp.spans import Span, joined_spans
from bsm.recording import Episode

ROW_S = 10
"""The length of one row of ECG paper."""

SHOWN_WHOLE_S = 65
"""A recording up to this long is on view all at once."""

HELD_WHOLE_S = 35 * 60
"""A recording up to this long is in the page from end to end."""

# Each strip costs a pass of the network, and each second up to 1.8 kB.
MAX_STRIPS = 200
MAX_HELD_S = 3600

_MAX_ROWS = 3
_LEAD_IN_S = 2
_N_LONGEST = 3
_N_SAMPLES = 48
_GRAVE = ("vf", "vt", "asystole", "pause", "av_block")
_GRAVE_TURNS = 8
_GRAVE_WHOLE_S = 180


def view_of(episode: Episode, duration_s: float) -> Span:
    """The rows that show an episode: all of it if it fits in three, else two from its onset."""
    n_rows = math.ceil((episode.duration_s + _LEAD_IN_S) / ROW_S)
    if n_rows > _MAX_ROWS:
        length_s, start_s = 2 * ROW_S, math.floor(episode.start_s) - _LEAD_IN_S
    else:
        length_s = n_rows * ROW_S
        start_s = round((episode.start_s + episode.end_s - length_s) / 2)
    start_s = max(min(start_s, math.ceil(duration_s) - length_s), 0)
    return start_s, min(start_s + length_s, duration_s)


def choose_spans(
    kinds: Iterable[Sequence[Episode]],
    moments: Sequence[Episode],
    duration_s: float,
    n_leads: int = 1,
) -> list[Span]:
    """Separate spans in time order, which hold the ``moments`` and a fair share of each kind.

    The kinds take turns, so a rare one is not crowded out by thousands of another. Samples from
    across the recording take turns with them. A grave kind gets eight turns to another's one, and
    its longest episodes are held whole, up to three minutes.
    """
    if duration_s <= HELD_WHOLE_S:
        return [(0, duration_s)]
    times_s = ((np.arange(_N_SAMPLES) + 0.5) * duration_s / _N_SAMPLES).tolist()
    samples = [Episode(time_s, time_s, "sample") for time_s in times_s]
    kinds = list(kinds)
    grave = [kind for kind in kinds if kind_of(kind[0]) in _GRAVE]
    queues = [
        _by_priority(samples, 0),
        *(_by_priority(k, _N_LONGEST) for k in kinds if k not in grave),
    ]
    queues += [queue for kind in grave for queue in [_by_priority(kind, _N_LONGEST)] * _GRAVE_TURNS]
    longest = [sorted(kind, key=lambda episode: -episode.duration_s)[:_N_LONGEST] for kind in grave]
    views = chain(
        (view_of(moment, duration_s) for moment in moments),
        (view_of(max(kind, key=lambda e: e.duration_s), duration_s) for kind in kinds),
        (_whole(episode, duration_s) for episode in _in_turns(longest)),
        (view_of(episode, duration_s) for episode in _in_turns(queues)),
    )
    spans: list[Span] = []
    # The map takes about half as much room as a lead.
    most_s = MAX_HELD_S * 1.5 / (min(n_leads, 4) + 0.5)
    for view in views:
        wider = joined_spans([*spans, view])
        if len(wider) > MAX_STRIPS or sum(end - start for start, end in wider) > most_s:
            break
        spans = wider
    return spans


def _in_turns(queues: Iterable[Iterable[Episode]]) -> Iterator[Episode]:
    return filter(None, chain.from_iterable(zip_longest(*queues)))


def _whole(episode: Episode, duration_s: float) -> Span:
    start_s, _ = view_of(episode, duration_s)
    length_s = ROW_S * math.ceil(min(episode.end_s - start_s, _GRAVE_WHOLE_S) / ROW_S)
    return start_s, min(start_s + length_s, duration_s)


def holds(spans: Sequence[Span], view: Span) -> bool:
    """Whether one of the separate, ordered ``spans`` contains ``view``."""
    at = bisect_right(spans, (view[0], math.inf))
    return at > 0 and view[1] <= spans[at - 1][1]


def _by_priority(episodes: Sequence[Episode], n_longest: int) -> Iterator[Episode]:
    """The longest, the earliest, the next longest, then always the farthest from those taken."""
    starts_s = np.array([episode.start_s for episode in episodes])
    longest = np.argsort([-episode.duration_s for episode in episodes], kind="stable")[:n_longest]
    firsts = iter(dict.fromkeys([*longest[:1], starts_s.argmin(), *longest[1:]]))
    distances_s = np.full(len(episodes), np.inf)
    for _ in episodes:
        at = int(next(firsts, distances_s.argmax()))
        yield episodes[at]
        np.minimum(distances_s, np.abs(starts_s - starts_s[at]), out=distances_s)
        distances_s[at] = -1
