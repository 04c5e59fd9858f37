"""Real and staged ECG as the beat network maps it, for the two networks that read its maps."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import torch
from torch import Tensor

from bsm.batches import fill_batches
from bsm.datasets.details import second_targets
from bsm.datasets.record import Record, excerpt, leads_by_record, slowed
from bsm.dsp.preprocess import prepare
from bsm.labels import BEAT_CLASS, DETAIL_OF
from bsm.maps.beats import read_lead_beats
from bsm.maps.build import build_maps
from bsm.maps.fuse import fuse, lead_weights, mark_dead
from bsm.maps.seconds import whole_seconds
from bsm.nets.beat.base import HOP, BeatNetwork
from bsm.nets.beat.folded import for_scoring
from bsm.nets.rhythm.per_second import COLUMNS
from bsm.training.context.data import true_labels
from bsm.training.hardware import share
from bsm.training.leads import Lead, mix_leads, shows_its_beats
from bsm.training.staging import Stager

_EXCERPT_S = 150
_MOST_PLAIN_EXCERPTS = 3
_STAGED_S = (30, 30, 40, 40, 120)
_STRETCH = 1.15
_ROUGH_SHARE = 0.2
"""The f row cannot tell such a baseline from AF, so the rhythm network must learn to, by timing."""
_GROUP_S = 3600


@dataclass(frozen=True, eq=False)
class Mapped:
    """One lead, or two together."""

    patient: str
    scores: Tensor
    """``(seconds * 36, rows)``"""
    fit: Tensor
    """``(seconds, DETAILS)``: how well each fits the labels."""
    alarm: Tensor
    """``(seconds,)``: one of these is VT or VF."""
    table: Tensor | None
    """``(candidates, leads, LEAD_WIDTH)``, if the beats are labelled."""
    truth: Tensor | None


def map_training_set(
    network: BeatNetwork, stager: Stager, copies: int, n_staged: int, n_simulated: int
) -> list[Mapped]:
    """Each record as it is and in ``copies`` through other devices; then the made-up ones."""
    preparation, rng = stager.preparation, stager.preparation.rng("mapped")

    def copy(leads: list[Record]) -> list[Record]:
        slower = _STRETCH ** rng.uniform(-1, 1)
        other = mix_leads(leads[::-1], rng)
        mixed = [mix_leads(leads, rng), other][: 1 + (len(leads) > 1 and _is_long(leads[0]))]
        return [stager.through_device(slowed(lead, slower), rng, _ROUGH_SHARE) for lead in mixed]

    def real() -> Iterator[list[Record]]:
        for leads in stager.records:
            yield from (part[:2] for part in _excerpts(leads, rng))
            yield from (copy(part) for _ in range(copies) for part in _excerpts(leads, rng))

    simulated = ([record] for record in preparation.synthesise(n_simulated, 0, []))
    staged = stager.stage(n_staged, _STAGED_S, 0.25, "mapped", _ROUGH_SHARE)
    hard = stager.stage_look_alikes(n_staged // 4, 2 * _ROUGH_SHARE, "mapped")
    return _map_all(network, chain(real(), staged, hard, simulated), preparation.denoise)


def map_validation_set(
    network: BeatNetwork, records: Sequence[Record], denoise: str
) -> list[Mapped]:
    return _map_all(network, (leads[:2] for leads in leads_by_record(records)), denoise)


def _is_long(record: Record) -> bool:
    return record.recording.duration_s > 45


def _excerpts(leads: list[Record], rng: np.random.Generator) -> Iterator[list[Record]]:
    """A long record's stretches that hold more than plain sinus rhythm, and a few of the rest."""
    n_parts = round(leads[0].recording.duration_s / _EXCERPT_S)
    if n_parts < 2:
        yield leads
        return
    edges_s, n_plain = np.linspace(0, leads[0].recording.duration_s, n_parts + 1), 0
    for i in rng.permutation(n_parts):
        part = excerpt(leads[0], *edges_s[i : i + 2])
        symbols = part.beats.labels.tolist() if part.beats else []
        plain = sum(BEAT_CLASS[symbol] in "SV" for symbol in symbols) < 4 and len(part.episodes) < 2
        plain &= not any(DETAIL_OF.get(e.label) not in ("sinus", "paced") for e in part.episodes)
        n_plain += plain
        if not plain or n_plain <= _MOST_PLAIN_EXCERPTS:
            yield [part, *(excerpt(lead, *edges_s[i : i + 2]) for lead in leads[1:])]


def _map_all(network: BeatNetwork, records: Iterable[list[Record]], denoise: str) -> list[Mapped]:
    network = for_scoring(network, bfloat16=True)

    def work(group: list[list[Record]]) -> list[Mapped]:
        recordings = [lead.recording for leads in group for lead in leads]
        prepared = [prepare(own.signal[:], own.fs, denoise) for own in recordings]
        signals = [torch.from_numpy(own.signal) for own in prepared]
        maps = (
            mark_dead(scores, network.rows, torch.from_numpy(own.dead[::HOP]))
            for scores, own in zip(build_maps(network, signals), prepared, strict=True)
        )
        each = zip(signals, maps, strict=True)
        return [
            mapped
            for leads in group
            for mapped in _alone_and_together(leads, [next(each) for _ in leads], network.rows)
        ]

    groups = fill_batches(records, lambda leads: leads[0].recording.duration_s, _GROUP_S)
    # Eight groups at a time bounds the raw signal that is held, and still feeds every process.
    return [
        mapped
        for some in fill_batches(groups, lambda _: 1, 8)
        for results in share(work, some)
        for mapped in results
    ]


def _alone_and_together(
    records: Sequence[Record], results: Sequence[tuple[Tensor, Tensor]], rows: Sequence[str]
) -> Iterator[Mapped]:
    signals, maps = (torch.stack(parts) for parts in zip(*results, strict=True))
    leads = [Lead(record, signal) for record, signal in zip(records, signals, strict=True)]
    # An artefact that we added is no reason to leave a lead out.
    usable = [
        not (i and lead.record.beats) or bool(lead.record.unreadable) or shows_its_beats(lead)
        for i, lead in enumerate(leads)
    ]
    views = [[i] for i, yes in enumerate(usable) if yes]
    for view in views + ([[0, 1]] if len(leads) > 1 and _is_long(records[0]) else []):
        weights = lead_weights(maps[view], rows)
        scores = whole_seconds(fuse(maps[view], weights))
        lead = Lead(_with_shared_artefacts([records[i] for i in view]), signals[view[0]])
        fit, alarm = map(torch.from_numpy, second_targets(lead.record, len(scores) // COLUMNS))
        table = truth = None
        if lead.record.beats:
            table = read_lead_beats(maps[view], weights, rows, signals[view]).cpu()
            truth = true_labels(table[:, 0], lead)
        yield Mapped(lead.record.patient, scores.half().cpu(), fit, alarm, table, truth)


def _with_shared_artefacts(leads: Sequence[Record]) -> Record:
    """Two leads are unreadable only where both are."""
    shared = (
        replace(
            a,
            start_s=max(a.start_s, b.start_s),
            end_s=min(a.end_s, b.end_s),
            score=min(a.score, b.score),
        )
        for a in leads[0].unreadable
        for b in leads[-1].unreadable
    )
    return replace(leads[0], unreadable=tuple(e for e in shared if e.duration_s > 0))
