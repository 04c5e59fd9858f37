"""Write a recording's report: one HTML page that needs nothing else."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import time
from pathlib import Path
from typing import Any

from bsm.analysis.parts import shifted
from bsm.dsp.spans import Span, time_after
from bsm.io.atomic import write_text
from bsm.labels import BEAT_CLASS, DETAILS, EVENTS, RHYTHMS
from bsm.recording import Annotation, Episode, Recording, Strip
from bsm.report.captions import BEAT_NAMES, episode_name, parse_start
from bsm.report.excerpts import ROW_S, SHOWN_WHOLE_S, choose_spans, holds, view_of
from bsm.report.extremes import find_extremes
from bsm.report.families import HEIGHT, find_families
from bsm.report.median_beat import median_beat
from bsm.report.poincare import poincare
from bsm.report.rendering import render
from bsm.report.strips import choose_gain, pack, short_score
from bsm.report.trend import Intervals, extreme_times_s, trend

_SCRIPTS = ("content.js", "drawing.js", "strip.js", "overview.js", "list.js", "viewer.js")


@dataclass(frozen=True)
class _Kind:
    """The episodes of one rhythm, or the events of one type. There is at least one."""

    label: str
    name: str
    is_rhythm: bool
    episodes: list[Episode]

    @property
    def total_s(self) -> float:
        return sum(episode.duration_s for episode in self.episodes)

    @property
    def longest(self) -> Episode:
        return max(self.episodes, key=lambda episode: episode.duration_s)


def write_report(
    path: Path,
    name: str,
    annotation: Annotation,
    strip: Callable[[float, float], Strip],
    recording: Recording | None = None,
) -> None:
    """Write the page atomically. ``strip(start_s, end_s)`` is called 200 times at most.

    With the ``recording``, the page also shows the median beat and the families of beats. If only
    a part of a file was annotated, ``strip`` and ``recording`` are of that part.
    """
    in_file = annotation.summary
    if in_file.start_s:
        # A file with no clock begins at midnight, so that the page shows the file's own times.
        began = time_after(in_file.began or time(), in_file.start_s)
        assert began is not None
        annotation = shifted(annotation, -round(in_file.start_s * in_file.fs), began.isoformat())
    summary, beats = annotation.summary, annotation.beats
    duration_s, beat_s = float(summary.duration_s), beats.samples / summary.fs
    kinds = _kinds(annotation.rhythms, RHYTHMS, True) + _kinds(annotation.events, EVENTS, False)
    intervals = Intervals.of(annotation)
    moments = [Episode(at_s, at_s, caption) for caption, at_s in extreme_times_s(intervals).items()]

    extremes = find_extremes(annotation)
    first_extreme, first_family = len(moments), len(moments) + len(extremes)
    moments += [extreme.episode for extreme in extremes]
    if recording is not None and len(summary.leads) == 1:
        recording = recording.leads[0]
    families = find_families(recording, beats) if recording else []
    moments += [
        Episode(f.example_s, f.example_s, f"A typical beat of this {f.label} family")
        for f in families
    ]
    start = parse_start(summary.start_time)

    spans = choose_spans(
        [kind.episodes for kind in kinds], moments, duration_s, len(summary.leads) or 1
    )
    strips = [strip(*span) for span in spans]
    gain = choose_gain(strips, beat_s, beats.labels)
    packed_kinds = [_pack_kind(kind, spans, duration_s) for kind in kinds]
    content = {
        "duration": duration_s,
        "rowS": ROW_S,
        "shownWhole": duration_s <= SHOWN_WHOLE_S,
        "rhythm": episode_name(summary.rhythm, summary.detail),
        "leads": summary.leads or [summary.lead],
        "start": start and {"day": start.day and start.day.isoformat(), "seconds": start.day_s},
        "nPrinted": first_family,
        "beatClasses": BEAT_CLASS,
        "beatNames": BEAT_NAMES,
        "gain": {"mmPerUnit": gain.mm_per_unit, "millivolts": gain.millivolts},
        "trend": trend(intervals, duration_s),
        "moments": [
            {"name": m.label, "view": view_of(m, duration_s), "span": (m.start_s, m.end_s)}
            for m in moments
        ],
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
        start=start,
        in_file=in_file,
        median=median_beat(recording, annotation) if recording else None,
        hours=annotation.hours,
        extremes=list(enumerate(extremes, first_extreme)),
        families=list(enumerate(families, first_family)),
        lead_height=HEIGHT,
        poincare=poincare(annotation),
        content=content,
        held_s=sum(end_s - start_s for start_s, end_s in spans),
        n_episodes=sum(len(kind.episodes) for kind in kinds),
        n_held=sum(len(kind["views"]) for kind in packed_kinds),
    )
    write_text(path, page)


def _kinds(episodes: Sequence[Episode], order: Sequence[str], is_rhythm: bool) -> list[_Kind]:
    groups: dict[tuple[str, str], list[Episode]] = defaultdict(list)
    for episode in episodes:
        # Bigeminy is one kind, at whatever rate.
        label = "SR" if episode.detail in ("bigeminy", "trigeminy") else episode.label
        groups[label, episode_name(label, episode.detail)].append(episode)
    ranks = {label: rank for rank, label in enumerate(order)}
    details = {detail: rank for rank, detail in enumerate(DETAILS)}
    kinds = [_Kind(*key, is_rhythm, group) for key, group in groups.items()]
    return sorted(
        kinds, key=lambda k: (ranks.get(k.label, len(order)), details.get(k.episodes[0].detail, 0))
    )


def _pack_kind(kind: _Kind, spans: Sequence[Span], duration_s: float) -> dict[str, Any]:
    """``views`` has an entry, by position, only for an episode whose ECG is in the page."""
    views = (view_of(episode, duration_s) for episode in kind.episodes)
    return {
        "label": kind.label,
        "name": kind.name,
        "hasBeats": kind.label != "NOISE" and kind.episodes[0].detail != "vf",
        "isRhythm": kind.is_rhythm,
        "starts": [round(float(episode.start_s), 2) for episode in kind.episodes],
        "ends": [round(float(episode.end_s), 2) for episode in kind.episodes],
        "scores": [short_score(episode.score) for episode in kind.episodes if kind.is_rhythm],
        "longest": kind.episodes.index(kind.longest),
        "views": {at: view for at, view in enumerate(views) if holds(spans, view)},
    }
