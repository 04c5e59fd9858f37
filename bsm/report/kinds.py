"""Group a recording's episodes and events as the pages list them: one entry for one thing."""

from collections import defaultdict
from dataclasses import dataclass

from bsm.dsp.spans import joined_spans, overlaps
from bsm.labels import DETAILS, EVENTS, RHYTHMS
from bsm.recording import Annotation, Episode
from bsm.report.captions import episode_name

RHYTHMS_OF_RUNS = ("vt", "idioventricular")

_PATTERNS = ("bigeminy", "trigeminy")
_SAME_AS = {"run": RHYTHMS_OF_RUNS} | {name: (name,) for name in _PATTERNS}


@dataclass(frozen=True)
class Kind:
    """At least one episode, in time order. Bigeminy in AF is an event among rhythms of its name."""

    label: str
    name: str
    episodes: list[Episode]

    @property
    def total_s(self) -> float:
        return sum(episode.duration_s for episode in self.episodes)

    @property
    def longest(self) -> Episode:
        return max(self.episodes, key=lambda episode: episode.duration_s)


def find_kinds(found: Annotation) -> list[Kind]:
    """An event is left out where a rhythm says the same."""
    told = {
        label: joined_spans((e.start_s, e.end_s) for e in found.rhythms if e.detail in details)
        for label, details in _SAME_AS.items()
    }
    events = [e for e in found.events if not overlaps(told.get(e.label, []), e.start_s, e.end_s)]
    groups: dict[tuple[str, str], list[Episode]] = defaultdict(list)
    for episode in sorted([*found.rhythms, *events], key=lambda episode: episode.start_s):
        label = episode.detail if episode.detail in _PATTERNS else episode.label
        groups[label, episode_name(label, episode.detail)].append(episode)
    ranks = {name: rank for rank, name in enumerate((*RHYTHMS, *EVENTS))}
    details = {detail: rank for rank, detail in enumerate(DETAILS)}
    return sorted(
        (Kind(*key, group) for key, group in groups.items()),
        key=lambda k: (ranks.get(k.label, len(ranks)), details.get(k.episodes[0].detail, 0)),
    )
