"""Arrests that are cut into real records, to score how many are reported. Real ones are too few."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bsm.datasets.record import Record
from bsm.recording import Annotation, Episode, FloatArray, IntArray

KINDS = ("flat", "p_waves", "at_end")

_EXCERPT_S, _ONSET_S, _LENGTHS_S = 120, 40, (8, 40)
_COVERED = 0.8


def with_arrests(record: Record, rng: np.random.Generator) -> Iterator[Record]:
    """The start of a long record with each kind of arrest, which is then its one episode."""
    if not record.beats or record.recording.duration_s < _EXCERPT_S:
        return
    fs, samples = record.recording.fs, record.beats.samples
    samples = samples[(samples > fs) & (samples < _EXCERPT_S * fs)]
    if len(samples) < 60 or np.diff([fs, *samples, _EXCERPT_S * fs]).max() > 2 * fs:
        return
    rr = min(float(np.median(np.diff(samples))), fs)
    for kind in KINDS:
        first, last = np.searchsorted(
            samples, fs * (_ONSET_S + np.array([0, rng.uniform(*_LENGTHS_S)]))
        )
        # From the end of a T wave to just before a P wave.
        span = slice(samples[first] + round(0.6 * rr), samples[last] - round(0.3 * rr))
        inside = (samples > span.start + 0.3 * rr) & (samples < span.stop)
        p_at = samples[inside & (kind == "p_waves")]
        end = span.stop if kind == "at_end" else round(_EXCERPT_S * fs)
        window = np.arange(-round(0.3 * rr), -round(0.06 * fs))
        usual, *others = (
            replace(
                lead, signal=_stopped(lead.signal[:end], span, samples[:first], p_at, window, rng)
            )
            for lead in record.recording.leads
        )
        arrest = Episode(span.start / fs, span.stop / fs, kind)
        yield Record(
            record.id, record.patient, replace(usual, other_leads=tuple(others)), episodes=(arrest,)
        )


def is_reported(arrest: Episode, found: Annotation) -> bool:
    """Whether one pause covers most of it."""
    return longest_pause_s(found, arrest.start_s, arrest.end_s) > _COVERED * arrest.duration_s


def longest_pause_s(found: Annotation, start_s: float, end_s: float) -> float:
    pauses = (event for event in found.events if event.label == "pause")
    return max((min(e.end_s, end_s) - max(e.start_s, start_s) for e in pauses), default=0)


def _stopped(
    signal: FloatArray,
    span: slice,
    beats: IntArray,
    p_at: IntArray,
    window: IntArray,
    rng: np.random.Generator,
) -> FloatArray:
    """A baseline as noisy as the lead's own, with its usual ``window`` before each of ``p_at``."""
    stopped, n = np.array(signal), span.stop - span.start
    before = signal[beats[:, None] + window]
    usual = np.median(before - before.mean(1, keepdims=True), axis=0)
    spread = np.median(np.abs(np.diff(before - usual)))
    stopped[span] = np.linspace(signal[span.start], signal[span.stop - 1], n) + rng.normal(
        0, spread, n
    )
    stopped[p_at[:, None] + window] += usual - np.linspace(usual[0], usual[-1], len(usual))
    return stopped
