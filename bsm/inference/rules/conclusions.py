"""Weigh a recording's findings into beats and episodes, by rules."""

from collections.abc import Sequence

import numpy as np

from bsm.analysis.events import unbroken_intervals
from bsm.analysis.summary import annotation, nearest_samples, readable_beats, seconds_by
from bsm.dsp.spans import Span, inside, joined_spans
from bsm.evaluation.episodes import spans_of
from bsm.inference.findings import Findings
from bsm.inference.rules.episodes import as_rhythms, cover, smooth
from bsm.inference.rules.evidence import CELL_S
from bsm.inference.rules.tachycardia import paroxysms
from bsm.inference.runtime import About
from bsm.labels import BEAT_CLASSES, NO_BEAT, RHYTHMS
from bsm.recording import Annotation, BoolArray, Episode, FloatArray, Recording

_N, _S, _NO_BEAT = map((*BEAT_CLASSES, NO_BEAT).index, ("N", "S", NO_BEAT))
_AFIB, _NOISE, _OTHER = map(RHYTHMS.index, ("AFIB", "NOISE", "OTHER"))

_REFRACTORY_S = 0.18
_LONGEST_PAUSE_S = 20.0
_LONGEST_LEAD_IN_S = 3.0
_SHORTEST_READABLE_S = 1.0
_CLEAR_BEATS = 0.85
_FEWEST_BEATS = 5
_LONG_ENOUGH_FOR_S = 20.0
_S_AGAINST_AF = 15.0


def conclude(about: About, recording: Recording, findings: Findings) -> Annotation:
    rhythm_labels, duration_s, fs = about.rhythm_labels, recording.duration_s, recording.fs
    beat_s, scores = findings.beats()
    noise = joined_spans(findings.unreadable, _SHORTEST_READABLE_S)
    silences = _silences(beat_s[~inside(beat_s, noise)], noise, duration_s)
    noise = joined_spans(noise + silences, _SHORTEST_READABLE_S)
    cell_scores, verdict = _rhythm_scores(findings, beat_s, rhythm_labels, duration_s)
    confidence = cell_scores if rhythm_labels else np.zeros_like(cell_scores)
    rhythms = cover(smooth(cell_scores), confidence, noise, duration_s)

    times_s, scores = readable_beats(recording, beat_s, scores, rhythms)
    beat_s = nearest_samples(recording, times_s) / fs
    unbroken = unbroken_intervals(beat_s, spans_of(rhythms, ["NOISE"]))
    scores = _in_rhythm_context(scores, beat_s, unbroken, rhythms)
    rhythm = _main_rhythm(rhythms, verdict, duration_s)
    return annotation(
        recording, times_s, scores, rhythms, about.id, rhythm=rhythm, legacy_events=True
    )


def _in_rhythm_context(
    scores: FloatArray, beat_s: FloatArray, unbroken: BoolArray, rhythms: Sequence[Episode]
) -> FloatArray:
    """The ``(beats, 5)`` class scores, with N as S in a paroxysm, and S as N in AF."""
    in_paroxysm = paroxysms(beat_s, unbroken)
    # With no sinus rhythm to be early for, a supraventricular beat in AF is an ordinary one.
    in_af = inside(beat_s, spans_of(rhythms, ["AFIB"])) & ~in_paroxysm
    scores = scores.copy()
    for beats, old, new in ((in_paroxysm, _N, _S), (in_af, _S, _N)):
        scores[beats, new] += scores[beats, old]
        scores[beats, old] = 0
    return scores


def _main_rhythm(rhythms: Sequence[Episode], verdict: FloatArray | None, duration_s: float) -> str:
    """The longest rhythm, or a short strip's likeliest."""
    time_in = seconds_by(rhythms, lambda episode: episode.label)
    noise_s = time_in.pop("NOISE", 0)
    if not time_in or (verdict is not None and noise_s > duration_s / 2):
        return "NOISE"
    if verdict is None:
        return max(time_in, key=time_in.__getitem__)
    return max(time_in, key=lambda label: verdict[RHYTHMS.index(label)])


def _silences(beat_s: FloatArray, noise: Sequence[Span], duration_s: float) -> list[Span]:
    """Stretches with no beat that cannot be pauses: too long, or with no beat on one side."""
    if not len(beat_s):
        return [(0, duration_s)]
    edges_s = np.concatenate([[-_REFRACTORY_S], beat_s, [duration_s + _REFRACTORY_S]])
    bounded = np.concatenate([[False], unbroken_intervals(beat_s, noise), [False]])
    longest_s = np.where(bounded, _LONGEST_PAUSE_S, _LONGEST_LEAD_IN_S)
    silences = []
    for i in np.flatnonzero(np.diff(edges_s) > longest_s):
        start_s, end_s = edges_s[i] + _REFRACTORY_S, edges_s[i + 1] - _REFRACTORY_S
        # Where unreadable signal already explains the silence, keep its sharper edges.
        if touching := [(first, last) for first, last in noise if last > start_s and first < end_s]:
            (noise_start_s, _), (_, noise_end_s) = touching[0], touching[-1]
            if noise_start_s - start_s < _LONGEST_LEAD_IN_S / 2 and i > 0:
                start_s = noise_start_s
            if end_s - noise_end_s < _LONGEST_LEAD_IN_S / 2 and i < len(beat_s):
                end_s = noise_end_s
        silences.append((max(start_s, 0), min(end_s, duration_s)))
    return silences


def _rhythm_scores(
    findings: Findings, beat_s: FloatArray, labels: Sequence[str], duration_s: float
) -> tuple[FloatArray, FloatArray | None]:
    """``(cells, RHYTHMS)`` probabilities, and those of the whole if it is a short strip."""
    n_cells = len(findings.cell_scores)
    if not labels:
        return np.eye(len(RHYTHMS))[np.full(n_cells, _OTHER)], None
    starts_s = np.arange(n_cells) * CELL_S
    first, last = np.searchsorted(beat_s, [starts_s - CELL_S, starts_s + 2 * CELL_S])
    padded_s = np.append(beat_s, duration_s)
    span_s = padded_s[np.maximum(last - 1, first)] - padded_s[first]
    rates_bpm = 60 * np.maximum(last - first - 1, 0) / np.maximum(span_s, 1e-3)
    scores = as_rhythms(findings.cell_scores, labels, rates_bpm)

    # To a rhythm network, NOISE is "cannot tell the rhythm". Clear beats are kept all the same.
    cells = np.minimum(findings.beat_s // CELL_S, n_cells - 1).astype(int)
    beat = 1 - findings.beat_scores[:, _NO_BEAT]
    confidence = np.bincount(cells, beat**2, n_cells) + 1e-3
    confidence /= np.bincount(cells, np.sqrt(beat.clip(0)), n_cells) + 1e-3
    scores[confidence > _CLEAR_BEATS, _NOISE] = 0
    scores[last - first < 2] = np.arange(len(RHYTHMS)) != _NOISE

    # Frequent atrial beats are the usual false AF, and the context network can tell them.
    atrial, n_found = (
        np.convolve(np.bincount(cells, weights, n_cells), np.ones(5))[2:-2]
        for weights in (findings.beat_scores[:, _S], beat)
    )
    if duration_s < _LONG_ENOUGH_FOR_S:
        # On a 10 s strip it has too few beats to go on.
        atrial[:] = 0
    scores[:, _AFIB] *= _odds_of_af(atrial / (n_found + 1e-3))

    verdict = None
    if findings.verdict is not None:
        verdict = as_rhythms(findings.verdict[None], labels, np.median(rates_bpm, keepdims=True))[0]
        verdict[_AFIB] *= _odds_of_af(atrial.sum() / (n_found.sum() + 1e-3))
        verdict /= verdict.sum()
        # The whole strip says more than any part of it.
        scores *= verdict + 0.02
    if len(beat_s) < _FEWEST_BEATS:
        # So few beats show a rate, and cannot show whether it is regular.
        scores = as_rhythms(np.ones((n_cells, 1)), ["N"], rates_bpm) + 0.5
        scores[:, _NOISE] = 0
    scores += 1e-6 * (np.arange(len(RHYTHMS)) != _NOISE)
    return scores / scores.sum(1, keepdims=True), verdict


def _odds_of_af(share_of_s: FloatArray) -> FloatArray:
    """The factor by which this share of S beats lowers the odds of AF."""
    return np.exp(-_S_AGAINST_AF * np.clip(share_of_s - 0.05, 0, 0.25))
