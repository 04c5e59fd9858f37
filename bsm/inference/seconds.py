"""The decoder for a model that labels every second of a map with wave rows, in several leads."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import torch
from torch import Tensor

from bsm.analysis.summary import annotation, readable_beats
from bsm.dsp.preprocess import Prepared
from bsm.dsp.spans import joined_spans
from bsm.inference.episodes import find_episodes
from bsm.inference.findings import Evidence, Findings, type_beats
from bsm.inference.model import Model
from bsm.inference.waves import read_waves
from bsm.labels import DETAILS, QUALITY, UNREADABLE
from bsm.maps.beats import add_rhythm
from bsm.maps.fuse import map_leads
from bsm.maps.seconds import score_seconds, whole_seconds
from bsm.nets import beat_table as columns
from bsm.nets.rhythm.per_second import COLUMNS
from bsm.recording import Annotation, Episode, FloatArray, Recording, Seconds


@torch.inference_mode()
def gather_evidence(model: Model, stretches: Sequence[Sequence[Prepared]]) -> list[Evidence]:
    """The evidence for each stretch's leads. It does not depend on the rest of the batch."""
    rows, fused, tables, missing, waves = model.beat.rows, [], [], [], []
    for leads in map_leads(model.beat, stretches, model.fusing):
        fused.append(whole_seconds(leads.fused()))
        tables.append(leads.beat_table())
        missing.append(leads.dead.all(0).numpy())
        waves.append(read_waves(leads))
    if model.rhythm is None:
        seconds = [_readability(scores[:, rows.index(UNREADABLE)]) for scores in fused]
    else:
        with _precision_of(model):
            seconds = score_seconds(model.rhythm, fused)
        for table, scores in zip(tables, seconds, strict=True):
            add_rhythm(table, scores)
    beat_scores: dict[int, Tensor] = {}
    for n_leads in {len(leads) for leads in stretches}:
        alike = {i: table.flatten(1) for i, table in enumerate(tables) if table.shape[1] == n_leads}
        with _precision_of(model):
            typed = type_beats(model.context, [*alike.values()])
        beat_scores.update(zip(alike, typed, strict=True))
    return [
        Evidence(
            table[:, 0, columns.TIME].cpu().double().numpy(),
            beat_scores[i].cpu().numpy(),
            missing[i],
            seconds[i].cpu().numpy(),
            waves=waves[i],
            quality=_quality(fused[i], rows),
        )
        for i, table in enumerate(tables)
    ]


def conclude(model: Model, recording: Recording, findings: Findings, model_id: str) -> Annotation:
    network: Any = model.rhythm
    change_cost = 1.0 if network is None else float(network.change_cost)
    beat_s, scores = findings.beats()
    missing = joined_spans(findings.unreadable)
    rhythms = find_episodes(
        findings.cell_scores,
        change_cost,
        beat_s,
        scores,
        missing,
        recording.duration_s,
        model.decoding,
    )
    if network is None:
        rhythms = _without_names(rhythms)
    beat_s, scores = readable_beats(recording, beat_s, scores, rhythms)
    by_detail = findings.cell_scores
    if n_unknown := len(DETAILS) - by_detail.shape[1]:
        by_detail = np.pad(by_detail, ((0, 0), (0, n_unknown)))
    return annotation(
        *(recording, beat_s, scores, rhythms, model_id),
        waves=findings.waves,
        seconds=Seconds(by_detail, findings.quality),
        legacy_events=model.decoding is None,
    )


def _quality(scores: Tensor, rows: Sequence[str]) -> FloatArray:
    """The mean of that row in each second of a ``(columns, rows)`` map."""
    if QUALITY not in rows:
        return np.full(len(scores) // COLUMNS, np.nan, np.float32)
    return scores[:, rows.index(QUALITY)].reshape(-1, COLUMNS).mean(1).clamp(0, 1).cpu().numpy()


def _without_names(rhythms: Sequence[Episode]) -> tuple[Episode, ...]:
    readable = joined_spans((e.start_s, e.end_s) for e in rhythms if e.label != "NOISE")
    unnamed = [Episode(*span, "OTHER", 0.0) for span in readable]
    noise = [episode for episode in rhythms if episode.label == "NOISE"]
    return tuple(sorted(unnamed + noise, key=lambda episode: episode.start_s))


def _precision_of(model: Model) -> AbstractContextManager[object]:
    """The later networks use bfloat16 where the beat network does."""
    weight = model.beat.head.weight
    if weight.dtype != torch.bfloat16:
        return nullcontext()
    return torch.autocast(weight.device.type, weight.dtype)


def _readability(noise: Tensor) -> Tensor:
    """With no rhythm network, a second is noise by the map's own row, or else readable."""
    scores = noise.new_zeros(len(noise) // COLUMNS, len(DETAILS))
    scores[:, DETAILS.index("noise")] = noise.reshape(-1, COLUMNS).mean(1)
    scores[:, 0] = 1 - scores.sum(1)
    return scores
