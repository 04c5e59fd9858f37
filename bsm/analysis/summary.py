"""Complete an annotation: its events, hours and summary follow from its beats and episodes."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bsm.analysis.events import (
    find_events,
    find_pauses,
    heart_rates,
    unbroken_intervals,
    without_beats,
)
from bsm.analysis.hours import tabulate_hours
from bsm.analysis.hrv import normal_intervals, variability
from bsm.analysis.plausibility import rate_warnings
from bsm.dsp.spans import inside
from bsm.labels import BEAT_CLASSES
from bsm.recording import Annotation, Beats, Episode, FloatArray, IntArray, Recording, Summary

_DIAGNOSTIC_S = 30.0
"""The length of a strip from which a rhythm is usually diagnosed."""


def nearest_samples(recording: Recording, beat_s: FloatArray) -> IntArray:
    return np.minimum(np.round(beat_s * recording.fs), len(recording.signal) - 1).astype(np.int64)


def readable_beats(
    recording: Recording, beat_s: FloatArray, scores: FloatArray, rhythms: Sequence[Episode]
) -> tuple[FloatArray, FloatArray]:
    """The times and scores of the beats outside noise and VF, which by definition hold none."""
    readable = ~inside(nearest_samples(recording, beat_s) / recording.fs, without_beats(rhythms))
    return beat_s[readable], scores[readable]


def seconds_by(rhythms: Sequence[Episode], key: Callable[[Episode], str]) -> dict[str, float]:
    seconds: dict[str, float] = defaultdict(float)
    for episode in rhythms:
        seconds[key(episode)] += episode.duration_s
    return seconds


def main_rhythm(rhythms: Sequence[Episode]) -> str:
    """The label that lasts longest. Noise counts only if it leaves too little to diagnose."""
    seconds = seconds_by(rhythms, lambda episode: episode.label)
    noise_s = seconds.pop("NOISE", 0)
    if sum(seconds.values()) < min(noise_s, _DIAGNOSTIC_S):
        return "NOISE"
    # Sinus rhythm is one rhythm, at however many rates.
    families = seconds_by(rhythms, lambda e: "" if e.label in ("SB", "SR") else e.label)
    family = max(families.keys() - {"NOISE"}, key=lambda name: (families[name], name))
    return family or max(("SR", "SB"), key=lambda label: seconds.get(label, 0))


def annotation(
    recording: Recording,
    times_s: FloatArray,
    scores: FloatArray,
    rhythms: tuple[Episode, ...],
    rhythm: str,
    model_id: str,
    open_pauses: bool = False,
) -> Annotation:
    """Add the events and the summary, which follow from the beats and the episodes.

    With ``open_pauses``, a pause needs no beat at either end.
    """
    samples = nearest_samples(recording, times_s)
    beat_s, labels = samples / recording.fs, np.array(BEAT_CLASSES)[scores.argmax(1)]
    unbroken = unbroken_intervals(beat_s, without_beats(rhythms))
    beats = Beats(samples, labels, scores.max(1).clip(max=1), times_s)
    warnings = rate_warnings(recording, beats, np.diff(beat_s)[unbroken])
    readable = seconds_by([e for e in rhythms if e.label != "NOISE"], lambda e: e.label)
    details = seconds_by([e for e in rhythms if e.label == rhythm], lambda e: e.detail)
    mean_bpm, min_bpm, max_bpm = heart_rates(beat_s, unbroken)
    summary = Summary(
        recording.duration_s,
        recording.fs,
        recording.lead,
        rhythm,
        readable.get("AFIB", 0) / sum(readable.values()) if readable else 0.0,
        {label: int((beats.labels == label).sum()) for label in BEAT_CLASSES},
        mean_bpm,
        min_bpm,
        max_bpm,
        model_id,
        tuple(warnings),
        detail=max(details, key=details.__getitem__, default="noise"),
        leads=tuple(lead.lead for lead in recording.leads),
        start_time=None if recording.start_time is None else recording.start_time.isoformat(),
        hrv=variability(times_s, normal_intervals(times_s, labels, rhythms)),
    )
    events = find_events(
        beat_s, labels, unbroken, find_pauses(beat_s, rhythms) if open_pauses else None
    )
    hours = tabulate_hours(beat_s, labels, unbroken, rhythms, events, recording.start_time)
    return Annotation(beats, rhythms, events, summary, hours)


def with_warning(found: Annotation, text: str) -> Annotation:
    return replace(found, summary=replace(found.summary, warnings=(*found.summary.warnings, text)))
