"""The decoder for a model that labels every second of a map with wave rows, in several leads."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bsm.analysis.summary import annotation, readable_beats
from bsm.dsp.preprocess import COLUMNS_PER_S, HOP, Prepared
from bsm.dsp.spans import joined_spans
from bsm.inference.episodes import find_episodes
from bsm.inference.findings import Evidence, Findings, type_beats
from bsm.inference.runtime import About, Runtime
from bsm.inference.waves import read_waves
from bsm.labels import DETAILS, QUALITY, UNREADABLE
from bsm.nets import beat_table as columns
from bsm.recording import Annotation, BoolArray, Episode, FloatArray, Recording, Seconds

_COLUMNS = round(COLUMNS_PER_S)


class Mapped(NamedTuple):
    """A stretch's ``(rows, columns)`` map of all leads, and the arrays of each lead."""

    fused: FloatArray
    maps: FloatArray
    weights: FloatArray
    signals: FloatArray
    dead: BoolArray


def map_stretches(runtime: Runtime, stretches: Sequence[Sequence[Prepared]]) -> list[Mapped]:
    each = iter(runtime.build_maps([lead.signal for leads in stretches for lead in leads]))
    return [fused(runtime, np.stack([next(each) for _ in leads]), leads) for leads in stretches]


def fused(runtime: Runtime, maps: FloatArray, leads: Sequence[Prepared]) -> Mapped:
    """``maps`` is ``(leads, rows, columns)``."""
    signals = np.stack([lead.signal for lead in leads])
    dead = np.stack([lead.dead[::HOP] for lead in leads])
    if len(leads) == 1 and not dead.any():
        return Mapped(maps[0], maps, np.ones(dead.shape, np.float32), signals, dead)
    maps, weights, together = runtime.fuse(maps, dead)
    return Mapped(together, maps, weights, signals, dead)


def gather_evidence(runtime: Runtime, stretches: Sequence[Sequence[Prepared]]) -> list[Evidence]:
    """The evidence for each stretch's leads. It does not depend on the rest of the batch."""
    mapped, rows = map_stretches(runtime, stretches), runtime.about.rows
    return [
        replace(
            evidence,
            waves=read_waves(own.maps, rows, own.weights, own.signals, own.dead),
            quality=_by_second(own.fused, rows, QUALITY).clip(0, 1),
        )
        for own, evidence in zip(mapped, read_maps(runtime, mapped), strict=True)
    ]


def read_maps(runtime: Runtime, mapped: Sequence[Mapped]) -> list[Evidence]:
    """The scores of each stretch's seconds, and then of its beats."""
    if runtime.about.rhythm_labels:
        seconds = given = runtime.score_seconds([_whole_seconds(own.fused).T for own in mapped])
    else:
        rows = runtime.about.rows
        seconds = [_readability(_by_second(own.fused, rows, UNREADABLE)) for own in mapped]
        given = list(map(np.zeros_like, seconds))
    tables = [
        runtime.beat_table(own.maps, own.weights, own.signals, scores)
        for own, scores in zip(mapped, given, strict=True)
    ]
    beat_scores: dict[int, FloatArray] = {}
    for n_leads in {len(own.maps) for own in mapped}:
        alike = {i: table for i, table in enumerate(tables) if table.shape[1] == n_leads}
        beat_scores.update(zip(alike, type_beats(runtime, [*alike.values()]), strict=True))
    missing = [np.logical_and.reduce(own.dead) for own in mapped]
    return [
        Evidence(table[:, 0, columns.TIME].astype(float), beat_scores[i], lost, scores)
        for i, (lost, table, scores) in enumerate(zip(missing, tables, seconds, strict=True))
    ]


def decode(
    about: About, findings: Findings, duration_s: float
) -> tuple[FloatArray, FloatArray, tuple[Episode, ...]]:
    """The beats' times and class scores, and the episodes that agree with them."""
    beat_s, scores = findings.beats()
    missing = joined_spans(findings.unreadable)
    rhythms = find_episodes(
        findings.cell_scores, about.change_cost, beat_s, scores, missing, duration_s, about.decoding
    )
    return beat_s, scores, rhythms if about.rhythm_labels else _without_names(rhythms)


def conclude(about: About, recording: Recording, findings: Findings) -> Annotation:
    beat_s, scores, rhythms = decode(about, findings, recording.duration_s)
    beat_s, scores = readable_beats(recording, beat_s, scores, rhythms)
    by_detail = findings.cell_scores
    if n_unknown := len(DETAILS) - by_detail.shape[1]:
        by_detail = np.pad(by_detail, ((0, 0), (0, n_unknown)))
    return annotation(
        *(recording, beat_s, scores, rhythms, about.id),
        waves=findings.waves,
        seconds=Seconds(by_detail, findings.quality),
        legacy_events=about.decoding is None,
    )


def _whole_seconds(scores: FloatArray) -> FloatArray:
    """``(rows, columns)``, cut or padded to the nearest second."""
    n_columns = _COLUMNS * max(round(scores.shape[1] / _COLUMNS), 1)
    if n_columns <= scores.shape[1]:
        return scores[:, :n_columns]
    return np.pad(scores, ((0, 0), (0, n_columns - scores.shape[1])))


def _by_second(scores: FloatArray, rows: Sequence[str], row: str) -> FloatArray:
    """The row's mean in each second, or NaN if the map has no such row."""
    own = scores[rows.index(row)] if row in rows else np.full_like(scores[0], np.nan)
    return _whole_seconds(own[None]).reshape(-1, _COLUMNS).mean(1)


def _without_names(rhythms: Sequence[Episode]) -> tuple[Episode, ...]:
    readable = joined_spans((e.start_s, e.end_s) for e in rhythms if e.label != "NOISE")
    unnamed = [Episode(*span, "OTHER", 0.0) for span in readable]
    noise = [episode for episode in rhythms if episode.label == "NOISE"]
    return tuple(sorted(unnamed + noise, key=lambda episode: episode.start_s))


def _readability(noise: FloatArray) -> FloatArray:
    """With no rhythm network, a second is noise by the map's own row, or else readable."""
    scores = np.zeros((len(noise), len(DETAILS)), np.float32)
    scores[:, DETAILS.index("noise")], scores[:, 0] = noise, 1 - noise
    return scores
