"""A recording's page: the report, which needs nothing else, or the review's, which is served."""

from collections.abc import Callable, Sequence
from datetime import time
from pathlib import Path
from typing import Any

from bsm.analysis.parts import shifted
from bsm.dsp.spans import Span, time_after
from bsm.io.atomic import write_text
from bsm.labels import BEAT_CLASS, DETAILS, EVENTS
from bsm.recording import Annotation, Episode, Recording, Strip
from bsm.report.captions import BEAT_NAMES, SHORT_NAMES, episode_name, finding_name, parse_start
from bsm.report.excerpts import ROW_S, SHOWN_WHOLE_S, choose_spans, holds, view_of
from bsm.report.extremes import find_extremes
from bsm.report.families import HEIGHT, Family, find_families
from bsm.report.kinds import Kind, find_kinds
from bsm.report.median_beat import median_beat
from bsm.report.poincare import poincare
from bsm.report.rendering import render
from bsm.report.strips import Gain, choose_gain, pack, short_score
from bsm.report.trend import Intervals, extreme_times_s, trend

_SCRIPTS = ("content", "drawing", "strip", "overview", "list", "viewer", "printing")
_FEW_INTERVALS = 300
"""Five minutes at 60 a minute, the usual length of a short-term measure of HRV."""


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
    if recording is not None and len(annotation.summary.leads) == 1:
        recording = recording.leads[0]
    shown = from_its_start(annotation)
    families = find_families(recording, shown.beats) if recording else []
    page, summary = _Page(name, annotation, recording, families), shown.summary
    kinds = [kind.episodes for kind in page.kinds]
    spans = choose_spans(kinds, page.moments, float(summary.duration_s), len(summary.leads) or 1)
    strips, beat_s = [strip(*span) for span in spans], shown.beats.samples / summary.fs
    gain = choose_gain(strips, beat_s, shown.beats.labels)
    clips = [
        {"span": span, **pack(one, gain, shown.beats, beat_s)}
        for span, one in zip(spans, strips, strict=True)
    ]
    write_text(path, page.render(spans, gain, {"clips": clips}, served=False))


def review_page(
    name: str,
    annotation: Annotation,
    recording: Recording,
    families: Sequence[Family],
    gain: Gain,
    more: dict[str, Any],
) -> str:
    """The same page with no ECG in it, which its scripts ask for. They also get ``more``."""
    page = _Page(name, annotation, recording, families)
    return page.render([(0, annotation.summary.duration_s)], gain, more, served=True)


def from_its_start(annotation: Annotation) -> Annotation:
    """With times that begin at 0, as a page's do, where only a part of a file was annotated."""
    summary = annotation.summary
    if not summary.start_s:
        return annotation
    # A file with no clock begins at midnight, so that the page shows the file's own times.
    began = time_after(summary.began or time(), summary.start_s)
    assert began is not None
    return shifted(annotation, -round(summary.start_s * summary.fs), began.isoformat())


class _Page:
    def __init__(
        self, name: str, found: Annotation, recording: Recording | None, families: Sequence[Family]
    ) -> None:
        self.found = shown = from_its_start(found)
        self.kinds, self.intervals = find_kinds(shown), Intervals.of(shown)
        # What a link in the page can show, each with its caption as the label.
        self.moments = [
            Episode(at_s, at_s, t) for t, at_s in extreme_times_s(self.intervals).items()
        ]
        extremes = self._linked([(own.episode, own) for own in find_extremes(shown)])
        self.n_printed = len(self.moments)
        findings = shown.summary.findings
        typical = "A typical beat of this {} family".format
        self.values = {
            "name": name,
            "in_file": found.summary,
            "median": median_beat(recording, shown) if recording else None,
            "extremes": extremes,
            "findings": self._linked(
                [(Episode(f["start_s"], f["end_s"], finding_name(f)), f) for f in findings]
            ),
            "families": self._linked(
                [(Episode(f.example_s, f.example_s, typical(f.label)), f) for f in families]
            ),
        }

    def _linked(self, items: Sequence[tuple[Episode, object]]) -> list[tuple[int, object]]:
        """Each item with the place of its moment."""
        first = len(self.moments)
        self.moments += [moment for moment, _ in items]
        return [(at, item) for at, (_, item) in enumerate(items, first)]

    def render(self, spans: Sequence[Span], gain: Gain, more: dict[str, Any], served: bool) -> str:
        summary = self.found.summary
        duration_s, start = float(summary.duration_s), parse_start(summary.start_time)
        packed_kinds = [_pack_kind(kind, spans, duration_s) for kind in self.kinds]
        content = {
            "name": self.values["name"],
            "duration": duration_s,
            "rowS": ROW_S,
            "shownWhole": duration_s <= SHOWN_WHOLE_S,
            "rhythm": episode_name(summary.rhythm, summary.detail),
            "leads": summary.leads or [summary.lead],
            "start": start and {"day": start.day and start.day.isoformat(), "seconds": start.day_s},
            "nPrinted": self.n_printed,
            "nFindings": len(summary.findings),
            "beatClasses": BEAT_CLASS,
            "beatNames": BEAT_NAMES,
            "gain": {"mmPerUnit": gain.mm_per_unit, "millivolts": gain.millivolts},
            "trend": trend(self.intervals, duration_s),
            "moments": [
                {"name": m.label, "view": view_of(m, duration_s), "span": (m.start_s, m.end_s)}
                for m in self.moments
            ],
            "kinds": packed_kinds,
        }
        return render(
            "report.html",
            [f"{name}.js" for name in (*_SCRIPTS, "review" if served else "report")],
            served,
            **self.values,
            summary=summary,
            kinds=self.kinds,
            start=start,
            hours=self.found.hours,
            lead_height=HEIGHT,
            few_intervals=_FEW_INTERVALS,
            details=DETAILS,
            poincare=poincare(self.found),
            content=content | more,
            held_s=sum(end_s - start_s for start_s, end_s in spans),
            n_episodes=sum(len(kind.episodes) for kind in self.kinds),
            n_held=sum(len(kind["views"]) for kind in packed_kinds),
            has_events=bool(self.found.events),
        )


def _pack_kind(kind: Kind, spans: Sequence[Span], duration_s: float) -> dict[str, Any]:
    """``views`` has an entry, by position, only for an episode whose ECG is in the page."""
    episodes, views = kind.episodes, (view_of(episode, duration_s) for episode in kind.episodes)
    return {
        "label": kind.label,
        "name": kind.name,
        "short": SHORT_NAMES.get(episodes[0].detail or kind.label, kind.label),
        "hasBeats": kind.label != "NOISE" and episodes[0].detail != "vf",
        "isRhythm": [int(episode.label not in EVENTS) for episode in episodes],
        "sure": [int(episode.sure) for episode in episodes],
        "starts": [round(float(episode.start_s), 4) for episode in episodes],
        "ends": [round(float(episode.end_s), 4) for episode in episodes],
        "scores": [short_score(episode.score) for episode in episodes],
        "longest": episodes.index(kind.longest),
        "views": {at: view for at, view in enumerate(views) if holds(spans, view)},
    }
