"""Lay a person's corrections over the model's answer, and work out all that follows."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter

import numpy as np

from bsm.analysis.events import unbroken_intervals, without_beats
from bsm.analysis.summary import analyse
from bsm.dsp.spans import inside
from bsm.dsp.tracks import beat_patterns
from bsm.labels import FAST_BPM, LABEL_OF_DETAIL, NO_BEAT, SLOW_BPM
from bsm.recording import Annotation, Beats, Correction, Episode, FloatArray, Summary, Uncorrected

REACH_S = 0.15
"""A correction at an instant means the beat this near to it."""

_NAMED_BY_BEATS = ("bigeminy", "trigeminy", "ectopic_atrial", "svt", "idioventricular", "vt")
_MOST_REPORTED = 5
_START, _END = attrgetter("start_s"), attrgetter("end_s")


def correct(found: Annotation, corrections: Sequence[Correction]) -> Annotation:
    """The model's answer with just these corrections, whichever ``found`` had. Later ones win.

    Those that fit nothing are told in the summary's warnings.
    """
    if not corrections and found.uncorrected is None:
        return found
    summary = found.summary
    model = found.uncorrected or Uncorrected(
        found.beats, found.rhythms, summary.rhythm, summary.warnings
    )
    beats, unfit = _corrected_beats(model.beats, corrections, summary)
    beat_s, rhythms = beats.samples / summary.fs, list(model.rhythms)
    if any(row.kind == "beat" for row in corrections):
        _follow_beats(rhythms, model.beats, beats, summary.fs)
    for at, row in enumerate(corrections):
        if row.kind == "rhythm":
            start_s, end_s = max(row.start_s, rhythms[0].start_s), min(row.end_s, rhythms[-1].end_s)
            if start_s < end_s:
                _lay(rhythms, _episode(start_s, end_s, row.label, beat_s))
            else:
                unfit[at] = "lies outside what was annotated"
    # Beats go only now, so that those under noise come back if a later row overrules it.
    beats = beats.only(~inside(beat_s, without_beats(rhythms)))
    unfit |= _hidden(corrections, rhythms)
    summary = replace(
        summary,
        corrections=len(corrections) - len(unfit),
        warnings=(*model.warnings, *_warnings(corrections, unfit)),
    )
    kept = model if corrections else None
    corrected = replace(
        found, beats=beats, rhythms=tuple(rhythms), summary=summary, uncorrected=kept
    )
    return analyse(corrected, rhythm=model.rhythm if corrected.rhythms == model.rhythms else None)


def _corrected_beats(
    beats: Beats, corrections: Sequence[Correction], summary: Summary
) -> tuple[Beats, dict[int, str]]:
    """The beats, and why any correction fits none, by its place. A person's label scores 1."""
    fs, (first_s, last_s), unfit = summary.fs, summary.span_s, {}
    times_s = (beats.samples / fs if beats.times_s is None else beats.times_s).tolist()
    samples, labels = beats.samples.tolist(), beats.labels.tolist()
    scores = [1.0] * len(beats) if beats.scores is None else beats.scores.tolist()
    for at, (start_s, end_s, kind, label, _) in enumerate(corrections):
        if kind != "beat":
            continue
        reach_s = REACH_S if start_s == end_s else 0
        first, last = (
            bisect_left(times_s, start_s - reach_s),
            bisect_right(times_s, end_s + reach_s),
        )
        if reach_s and last - first > 1:
            first = min((abs(times_s[i] - start_s), i) for i in range(first, last))[1]
            last = first + 1
        if first < last and label == NO_BEAT:
            for column in (times_s, samples, labels, scores):
                del column[first:last]
        elif first < last:
            labels[first:last], scores[first:last] = [label] * (last - first), [1] * (last - first)
        elif end_s < first_s or start_s >= last_s:
            unfit[at] = "lies outside what was annotated"
        elif reach_s and label != NO_BEAT:
            times_s.insert(first, round(start_s, 4))
            samples.insert(first, min(round(start_s * fs), round(last_s * fs) - 1))
            labels.insert(first, label)
            scores.insert(first, 1)
        else:
            unfit[at] = "fits no beat"
    columns = (samples, np.int64), (labels, "U1"), (scores, float), (times_s, float)
    return Beats(*(np.array(*column) for column in columns)), unfit


def _follow_beats(rhythms: list[Episode], before: Beats, after: Beats, fs: float) -> None:
    """End the rhythms whose defining beats are gone, and name those that have come. In place."""
    old, new = (_patterns(beats, fs, rhythms) for beats in (before, after))
    upheld = {at for p in new for at in _during(rhythms, p) if rhythms[at].detail == p.label}
    ended = {at for p in old - new for at in _during(rhythms, p) if rhythms[at].detail == p.label}
    beat_s, changes = after.samples / fs, []
    for at in sorted(ended - upheld):
        around = (e.detail for e in (*rhythms[max(at - 1, 0) : at], *rhythms[at + 1 : at + 2]))
        others = (*_NAMED_BY_BEATS, "noise", "vf", "asystole")
        detail = next((own for own in around if own not in others), "sinus")
        changes.append(_episode(rhythms[at].start_s, rhythms[at].end_s, detail, beat_s))
    for episode in changes:
        _lay(rhythms, episode, as_neighbour=True)
    for pattern in sorted(new - old, key=lambda p: (p.label == "vt", p.start_s)):
        for own in [rhythms[at] for at in _during(rhythms, pattern)]:
            # As in the decoder, VT counts in any rhythm that has beats, and the rest in sinus.
            is_vt = pattern.label == "vt" and own.detail not in ("", "noise", "vf", "vt")
            if is_vt or own.detail == "sinus":
                span = max(own.start_s, pattern.start_s), min(own.end_s, pattern.end_s)
                _lay(rhythms, _episode(*span, pattern.label, beat_s), as_neighbour=True)


def _patterns(beats: Beats, fs: float, rhythms: Sequence[Episode]) -> set[Episode]:
    beat_s, classes = beats.samples / fs, beats.labels.copy()
    classes[1:][~unbroken_intervals(beat_s, without_beats(rhythms))] = "Q"
    return {*beat_patterns(beat_s, "".join(classes.tolist()))}


def _during(rhythms: Sequence[Episode], span: Episode) -> range:
    """The places of the rhythms that overlap it."""
    first = bisect_right(rhythms, span.start_s, key=_END)
    return range(first, bisect_left(rhythms, span.end_s, key=_START))


def _episode(start_s: float, end_s: float, detail: str, beat_s: FloatArray) -> Episode:
    """Sinus rhythm gets its label from the rate of its beats."""
    label, own_s = LABEL_OF_DETAIL[detail], beat_s[slice(*beat_s.searchsorted([start_s, end_s]))]
    if label == "SR" and len(own_s) > 1:
        bpm = 60 * (len(own_s) - 1) / (own_s[-1] - own_s[0])
        label = "SB" if bpm < SLOW_BPM else "GSVT" if bpm > FAST_BPM else "SR"
    return Episode(float(start_s), float(end_s), label, 1.0, detail)


def _lay(rhythms: list[Episode], new: Episode, as_neighbour: bool = False) -> None:
    """Put it over what was there, joined to a neighbour of its kind. In place.

    ``as_neighbour`` is for a rhythm that no person named, which takes such a neighbour's label.
    """
    under = _during(rhythms, new)
    first, last = max(under.start - 1, 0), under.stop + 1
    near = rhythms[first:last]
    before = [replace(e, end_s=min(e.end_s, new.start_s)) for e in near if e.start_s < new.start_s]
    after = [replace(e, start_s=max(e.start_s, new.end_s)) for e in near if e.end_s > new.end_s]
    if as_neighbour:
        alike = next((e for e in (*before[-1:], *after[:1]) if e.detail == new.detail), new)
        new = replace(alike, start_s=new.start_s, end_s=new.end_s)
    kind = attrgetter("label", "detail", "sure")
    joined = [before.pop()] if before and kind(before[-1]) == kind(new) else []
    joined += [new, after.pop(0)] if after and kind(after[0]) == kind(new) else [new]
    start_s, end_s = joined[0].start_s, joined[-1].end_s
    score = sum(e.score * e.duration_s for e in joined) / (end_s - start_s)
    new = replace(new, start_s=start_s, end_s=end_s, score=min(score, 1.0))
    rhythms[first:last] = [*before, new, *after]


def _hidden(corrections: Sequence[Correction], rhythms: Sequence[Episode]) -> dict[int, str]:
    """The single beats that were put in noise or VF. A later stretch over one is no fault."""
    stretches = [(at, row) for at, row in enumerate(corrections) if row.kind == "rhythm"]
    lost = inside(np.array([row.start_s for row in corrections]), without_beats(rhythms))
    return {
        at: "lies in noise or VF, which hold no beats"
        for at in np.flatnonzero(lost).tolist()
        if (row := corrections[at]).start_s == row.end_s and row.label != NO_BEAT
        if not any(i > at and own.start_s <= row.start_s <= own.end_s for i, own in stretches)
    }


def _warnings(corrections: Sequence[Correction], unfit: dict[int, str]) -> list[str]:
    said = [
        f"{corrections[at].where}: the correction at {round(corrections[at].start_s, 4)} s "
        f"{unfit[at]}, and was not applied."
        for at in sorted(unfit)[:_MOST_REPORTED]
    ]
    n_more = len(unfit) - len(said)
    return [*said, f"{n_more:,} more corrections were not applied."] if n_more else said
