"""Complete an annotation: all else follows from its beats, episodes and waves, by ``analyse``."""

import math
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
from bsm.analysis.findings import list_findings
from bsm.analysis.hours import tabulate_hours
from bsm.analysis.hrv import normal_intervals, variability
from bsm.analysis.intervals import beat_intervals, usual_intervals
from bsm.analysis.plausibility import rate_warnings
from bsm.dsp.spans import inside
from bsm.labels import BEAT_CLASSES, DETAILS, SURE_SHARE
from bsm.recording import (
    Annotation,
    Beats,
    Episode,
    FloatArray,
    IntArray,
    Recording,
    Seconds,
    Summary,
    Waves,
)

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


def af_burden(rhythms: Sequence[Episode]) -> float:
    """AF's share of the readable time."""
    readable = seconds_by([e for e in rhythms if e.label != "NOISE"], lambda e: e.label)
    return readable.get("AFIB", 0) / sum(readable.values()) if readable else 0.0


def annotation(
    recording: Recording,
    times_s: FloatArray,
    scores: FloatArray,
    rhythms: tuple[Episode, ...],
    model_id: str,
    waves: Waves = Waves(),  # noqa: B008
    seconds: Seconds = Seconds(),  # noqa: B008
    *,
    rhythm: str | None = None,
    legacy_events: bool = False,
) -> Annotation:
    """A model's answer, analysed. ``scores`` is ``(beats, 5)``; see ``analyse`` for ``rhythm``."""
    samples, labels = nearest_samples(recording, times_s), np.array(BEAT_CLASSES)[scores.argmax(1)]
    # As they are stored, so that the files give the very same figures.
    beats = Beats(samples, labels, scores.max(1).clip(max=1), times_s.round(4))
    waves = Waves(*(marks_s.round(4) for marks_s in waves))
    beat_s = samples / recording.fs
    intervals_s = np.diff(beat_s)[unbroken_intervals(beat_s, without_beats(rhythms))]
    facts = Summary(
        *(recording.duration_s, recording.fs, recording.lead, "", 0.0, {}, None, None, None),
        model=model_id,
        warnings=tuple(rate_warnings(recording, beats, intervals_s)),
        leads=tuple(lead.lead for lead in recording.leads),
        start_time=None if recording.start_time is None else recording.start_time.isoformat(),
    )
    found = Annotation(beats, rhythms, (), facts, (), waves, seconds, legacy_events=legacy_events)
    return analyse(found, rhythm=rhythm)


def analyse(found: Annotation, *, rhythm: str | None = None) -> Annotation:
    """Work out anew the events, the hours, each beat's intervals and the summary's figures.

    ``rhythm`` overrules the main rhythm.
    """
    labels, rhythms = found.beats.labels, found.rhythms
    beat_s, rhythm = found.beats.samples / found.summary.fs, rhythm or main_rhythm(rhythms)
    unbroken = unbroken_intervals(beat_s, without_beats(rhythms))
    if found.legacy_events:
        events = find_events(beat_s, labels, unbroken)
    else:
        events = find_events(beat_s, labels, unbroken, find_pauses(beat_s, rhythms))
        events = tuple(_scored(event, found, beat_s) for event in events)
    details = seconds_by([e for e in rhythms if e.label == rhythm], lambda e: e.detail)
    mean_bpm, min_bpm, max_bpm = heart_rates(beat_s, unbroken)
    summary = replace(
        found.summary,
        rhythm=rhythm,
        af_burden=af_burden(rhythms),
        beat_counts={label: int((labels == label).sum()) for label in BEAT_CLASSES},
        mean_heart_rate_bpm=mean_bpm,
        min_heart_rate_bpm=min_bpm,
        max_heart_rate_bpm=max_bpm,
        detail=max(details, key=details.__getitem__, default="noise"),
        longest_pause_s=max((e.duration_s for e in events if e.label == "pause"), default=None),
        rhythm_s=dict(seconds_by(rhythms, lambda e: e.detail or e.label)),
        findings=list_findings([*rhythms, *events]),
    )
    hours = tabulate_hours(beat_s, labels, unbroken, rhythms, events, summary.began)
    return measured(replace(found, events=events, summary=summary, hours=hours))


def measured(found: Annotation) -> Annotation:
    """The last step of ``analyse``: each beat's intervals, their medians, and HRV."""
    beat_s, summary, beats = found.beat_s, found.summary, found.beats
    unbroken = unbroken_intervals(beats.samples / summary.fs, without_beats(found.rhythms))
    normal = normal_intervals(beat_s, beats.labels, found.rhythms, summary.assume_sinus) & unbroken
    rr_ms = np.where(unbroken, 1000 * np.diff(beat_s), np.nan).round(1)
    beats = replace(
        beats,
        rr_ms=np.append(np.nan, rr_ms)[: len(beats)],
        nn=np.append(False, normal)[: len(beats)],
        **beat_intervals(found),  # type: ignore[arg-type]
    )
    summary = replace(
        summary,
        hrv=variability(beat_s - summary.start_s, normal),
        intervals=usual_intervals(beats, summary.mean_heart_rate_bpm),
    )
    return replace(found, beats=beats, summary=summary)


def as_sinus(found: Annotation) -> Annotation:
    """With HRV and PR measured as if all that has beats were sinus rhythm."""
    return measured(replace(found, summary=replace(found.summary, assume_sinus=True)))


def _scored(event: Episode, found: Annotation, beat_s: FloatArray) -> Episode:
    """A pause is as sure as its seconds are readable, and a pattern as its beats are."""
    if event.label == "pause":
        first_s, last_s = (at_s - found.summary.start_s for at_s in (event.start_s, event.end_s))
        own = 1 - found.seconds.scores[int(first_s) : math.ceil(last_s), DETAILS.index("noise")]
    else:
        first, last = np.searchsorted(beat_s, [event.start_s, event.end_s])
        own = np.empty(0) if found.beats.scores is None else found.beats.scores[first : last + 1]
    score = float(own.mean()) if len(own) else 1.0
    return replace(event, score=score, sure=score >= SURE_SHARE)


def with_warning(found: Annotation, text: str) -> Annotation:
    return replace(found, summary=replace(found.summary, warnings=(*found.summary.warnings, text)))
