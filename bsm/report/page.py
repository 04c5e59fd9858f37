"""Write a recording's report: one HTML page that needs nothing else."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bsm.evaluation.episodes import Span
from bsm.io.atomic import write_text
from bsm.labels import BEAT_CLASS, EVENTS, RHYTHMS
from bsm.recording import Annotation, Episode, Strip
from bsm.report.captions import BEAT_NAMES, episode_name
from bsm.report.excerpts import ROW_S, SHOWN_WHOLE_S, choose_spans, holds, view_of
from bsm.report.rendering import render
from bsm.report.strips import choose_gain, pack, short_score
from bsm.report.trend import Intervals, extreme_times_s, trend

_SCRIPTS = ("content.js", "drawing.js", "strip.js", "overview.js", "list.js", "viewer.js")


@dataclass(frozen=True)
class _Kind:
    """The episodes of one rhythm, or the events of one type. There is at least one."""

    label: str
    is_rhythm: bool
    episodes: list[Episode]

    @property
    def total_s(self) -> float:
        return sum(episode.duration_s for episode in self.episodes)

    @property
    def longest(self) -> Episode:
        return max(self.episodes, key=lambda episode: episode.duration_s)


def write_report(
    path: Path, name: str, annotation: Annotation, strip: Callable[[float, float], Strip]
) -> None:
    """Write the page atomically. ``strip(start_s, end_s)`` is called 200 times at most."""
    summary, beats = annotation.summary, annotation.beats
    duration_s, beat_s = float(summary.duration_s), beats.samples / summary.fs
    kinds = _kinds(annotation.rhythms, RHYTHMS, True) + _kinds(annotation.events, EVENTS, False)
    intervals = Intervals.of(annotation)
    moments = [Episode(at_s, at_s, caption) for caption, at_s in extreme_times_s(intervals).items()]

    spans = choose_spans([kind.episodes for kind in kinds], moments, duration_s)
    strips = [strip(*span) for span in spans]
    gain = choose_gain(strips, beat_s, beats.labels)
    packed_kinds = [_pack_kind(kind, spans, duration_s) for kind in kinds]
    content = {
        "duration": duration_s,
        "rowS": ROW_S,
        "shownWhole": duration_s <= SHOWN_WHOLE_S,
        "rhythm": summary.rhythm,
        "beatClasses": BEAT_CLASS,
        "beatNames": BEAT_NAMES,
        "gain": {"mmPerUnit": gain.mm_per_unit, "millivolts": gain.millivolts},
        "trend": trend(intervals, duration_s),
        "moments": [{"name": m.label, "view": view_of(m, duration_s)} for m in moments],
        "kinds": packed_kinds,
        "clips": [
            {"span": span, **pack(one, gain, beats, beat_s)}
            for span, one in zip(spans, strips, strict=True)
        ],
    }
    page = render(
        "report.html",
        _SCRIPTS,
        name=name,
        summary=summary,
        kinds=kinds,
        content=content,
        held_s=sum(end_s - start_s for start_s, end_s in spans),
        n_episodes=sum(len(kind.episodes) for kind in kinds),
        n_held=sum(len(kind["views"]) for kind in packed_kinds),
    )
    write_text(path, page)


def _kinds(episodes: Sequence[Episode], order: Sequence[str], is_rhythm: bool) -> list[_Kind]:
    groups: dict[str, list[Episode]] = {label: [] for label in order}
    for episode in episodes:
        groups.setdefault(episode.label, []).append(episode)
    return [_Kind(label, is_rhythm, group) for label, group in groups.items() if group]


def _pack_kind(kind: _Kind, spans: Sequence[Span], duration_s: float) -> dict[str, Any]:
    """``views`` has an entry, by position, only for an episode whose ECG is in the page."""
    views = (view_of(episode, duration_s) for episode in kind.episodes)
    return {
        "label": kind.label,
        "name": episode_name(kind.label),
        "isRhythm": kind.is_rhythm,
        "starts": [round(float(episode.start_s), 2) for episode in kind.episodes],
        "ends": [round(float(episode.end_s), 2) for episode in kind.episodes],
        "scores": [short_score(episode.score) for episode in kind.episodes if kind.is_rhythm],
        "longest": kind.episodes.index(kind.longest),
        "views": {at: view for at, view in enumerate(views) if holds(spans, view)},
    }
