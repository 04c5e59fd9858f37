"""The moments that a Holter reader looks at first."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bsm.evaluation.episodes import spans_of
from bsm.recording import Annotation, Episode
from bsm.report.captions import duration
from bsm.report.kinds import RHYTHMS_OF_RUNS


class Extreme(NamedTuple):
    """The episode's label is its caption."""

    episode: Episode
    figure: str


def find_extremes(annotation: Annotation) -> list[Extreme]:
    beat_s, extremes = annotation.beats.samples / annotation.summary.fs, []

    def add(caption: str, episode: Episode, figure: str) -> None:
        extremes.append(Extreme(Episode(episode.start_s, episode.end_s, caption), figure))

    def n_beats(run: Episode) -> int:
        return int(np.diff(np.searchsorted(beat_s, [run.start_s - 0.01, run.end_s + 0.01]))[0])

    def bpm(run: Episode) -> float:
        return 60 * (n_beats(run) - 1) / max(run.duration_s, 1e-3)

    if pauses := [event for event in annotation.events if event.label == "pause"]:
        longest = max(pauses, key=lambda pause: pause.duration_s)
        add("Longest pause", longest, duration(longest.duration_s))
    if runs := [event for event in annotation.events if event.label == "run"]:
        for caption, key in (("Longest V run", n_beats), ("Fastest V run", bpm)):
            run = max(runs, key=key)
            add(
                caption,
                _as_listed(run, annotation.rhythms),
                f"{n_beats(run):,} beats at {bpm(run):.0f} bpm",
            )
    or_flutter = " or flutter" if any(e.detail == "flutter" for e in annotation.rhythms) else ""
    af = [Episode(*span, "") for span in spans_of(annotation.rhythms, ["AFIB"])]
    for caption, episodes in (
        ("Longest SVT", [e for e in annotation.rhythms if e.detail == "svt"]),
        (f"Longest AF{or_flutter}", af),
    ):
        if episodes:
            longest = max(episodes, key=lambda episode: episode.duration_s)
            add(caption, longest, duration(longest.duration_s))
    return extremes


def _as_listed(run: Episode, rhythms: Sequence[Episode]) -> Episode:
    """The rhythm that the page lists for this run, whose times are whole seconds; else the run."""
    same = (
        e
        for e in rhythms
        if e.detail in RHYTHMS_OF_RUNS and e.start_s < run.end_s and run.start_s < e.end_s
        if max(abs(e.start_s - run.start_s), abs(e.end_s - run.end_s)) <= 1
    )
    return next(same, run)
