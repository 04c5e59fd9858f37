"""Real and staged ECG as the beat network maps it, for the two networks that read its maps."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from bsm.annotator.annotating import chosen_leads
from bsm.annotator.settings import ContextStage, RhythmStage
from bsm.annotator.staging import Order, Stager
from bsm.batches import fill_batches
from bsm.datasets.database import meaning
from bsm.datasets.details import second_targets
from bsm.datasets.record import Record, excerpt, leads_by_record, record_digest, slowed
from bsm.dsp.preprocess import FS, prepare
from bsm.inference.model import Model
from bsm.io.cache import Arrays
from bsm.labels import BEAT_CLASS, FREE_ROWS
from bsm.maps.fuse import LeadMaps, map_leads
from bsm.maps.seconds import whole_seconds
from bsm.nets.beat.base import BeatNetwork
from bsm.nets.beat.folded import for_scoring
from bsm.nets.catalog import blueprint
from bsm.nets.rhythm.per_second import COLUMNS
from bsm.training.context.data import true_labels
from bsm.training.hardware import share
from bsm.training.leads import Lead, mix_leads, shows_its_beats

_EXCERPT_S = 150
_MOST_PLAIN_EXCERPTS = 3
_STAGED_S = (30, 30, 40, 40, 120)
_STRETCH = 1.15
_GROUP_S, _FILE_S = 3600, 5 * 3600
_TENSORS = ("scores", "fit", "alarm", "table", "truth", "signal")

_Part = tuple[Sequence[object], Callable[[], Iterable[list[Record]]]]
"""What a file of the corpus depends on, and what makes the leads of its records."""


@dataclass(frozen=True, eq=False)
class Mapped:
    """One lead, or several together."""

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
    signal: Tensor | None = None
    """``(seconds, 360)``: what was mapped, if it is one lead and the map has free rows to teach."""


@dataclass(frozen=True)
class Corpus:
    network: BeatNetwork
    train: list[Mapped]
    val: list[Mapped]


def map_corpus(
    network: BeatNetwork,
    stager: Stager,
    val: Sequence[Record],
    rhythm: RhythmStage | None,
    context: ContextStage,
) -> Corpus:
    """Each training record as it is and in copies through other devices; then the made-up ones.

    It is kept on disk in files of some hours each, so a second run with this network maps nothing.
    """
    stage, own = rhythm or context, rhythm or RhythmStage(copies=context.lead_mixes)
    n_staged, rough = stage.schedule.at_most(stage.staged), own.rough_share
    orders = stager.orders(Order("record", range(n_staged), _STAGED_S, own.paired_share, rough))
    hard = range(int(own.look_alikes * n_staged))
    orders += stager.orders(Order("hard", hard, rough_share=2 * rough))
    simulated = [[record] for record in stager.preparation.synthesise(context.simulated, 0, [])]
    parts: list[_Part] = [
        *_real_parts(stager, own),
        *(([stager.key, order], partial(stager.stage, order)) for order in orders),
        *_plain_parts(simulated),
    ]
    return Corpus(network, _mapped(network, stager, parts), map_plain(network, stager, val))


def map_plain(network: BeatNetwork, stager: Stager, records: Sequence[Record]) -> list[Mapped]:
    """Records as they are, such as the validation patients'."""
    return _mapped(network, stager, _plain_parts(list(map(chosen_leads, leads_by_record(records)))))


def _mapped(network: BeatNetwork, stager: Stager, parts: Sequence[_Part]) -> list[Mapped]:
    scoring = for_scoring(network, bfloat16=True)
    made_by = [Model("", network).id, blueprint(network), scoring.head.weight.dtype]

    def mapped(part: _Part) -> list[Mapped]:
        (key, records), denoise = part, stager.preparation.denoise
        arrays = stager.kept([*made_by, *key], lambda: _pack(_map_all(scoring, records(), denoise)))
        return _unpack(arrays)

    return [own for some in share(mapped, parts) for own in some]


def _plain_parts(records: Sequence[list[Record]]) -> list[_Part]:
    groups = fill_batches(records, lambda leads: leads[0].recording.duration_s, _FILE_S)
    return [([record_digest(own) for leads in some for own in leads], some.copy) for some in groups]


def _real_parts(stager: Stager, settings: RhythmStage) -> Iterator[_Part]:
    copies, rough, moving = settings.copies, settings.rough_share, settings.moving_share

    def with_copies(numbers: list[int]) -> Iterator[list[Record]]:
        for number in numbers:
            leads, rng = stager.records[number], stager.preparation.rng(stager.digests[number])
            yield from map(chosen_leads, _excerpts(leads, rng))
            for part in (part for _ in range(copies) for part in _excerpts(leads, rng)):
                slower, mixed = _STRETCH ** rng.uniform(-1, 1), [mix_leads(part, rng)]
                if len(part) > 1 and _is_long(part[0]):
                    mixed.append(mix_leads(part[::-1], rng))
                yield [
                    stager.through_device(slowed(own, slower), rng, rough, moving_share=moving)
                    for own in mixed
                ]

    durations_s = [leads[0].recording.duration_s for leads in stager.unmarked]
    for numbers in fill_batches(range(len(durations_s)), durations_s.__getitem__, _FILE_S):
        key = [stager.device_key, copies, rough, moving, *(stager.digests[i] for i in numbers)]
        yield key, partial(with_copies, numbers)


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
        plain &= all(meaning(part.id, e.label) in ("sinus", "paced") for e in part.episodes)
        n_plain += plain
        if not plain or n_plain <= _MOST_PLAIN_EXCERPTS:
            yield [part, *(excerpt(lead, *edges_s[i : i + 2]) for lead in leads[1:])]


def _map_all(
    network: BeatNetwork, records: Iterable[list[Record]], denoise: str
) -> Iterator[Mapped]:
    for group in fill_batches(records, lambda leads: leads[0].recording.duration_s, _GROUP_S):
        prepared = [
            [prepare(r.recording.signal[:], r.recording.fs, denoise) for r in leads]
            for leads in group
        ]
        for leads, maps in zip(group, map_leads(network, prepared), strict=True):
            yield from _alone_and_together(leads, maps)


def _alone_and_together(records: Sequence[Record], maps: LeadMaps) -> Iterator[Mapped]:
    leads = [Lead(record, signal) for record, signal in zip(records, maps.signals, strict=True)]
    # An artefact that we added is no reason to leave a lead out.
    usable = [
        not (i and lead.record.beats) or bool(lead.record.unreadable) or shows_its_beats(lead)
        for i, lead in enumerate(leads)
    ]
    views = [[i] for i, yes in enumerate(usable) if yes]
    if len(leads) > 2:  # The first two are enough alone.
        views = [*views[:2], list(range(len(leads)))]
    elif len(leads) > 1 and _is_long(records[0]):
        views.append([0, 1])
    for view in views:
        seen = maps.only(view)
        scores = whole_seconds(seen.fused())
        lead = Lead(_with_shared_artefacts([records[i] for i in view]), seen.signals[0])
        fit, alarm = map(torch.from_numpy, second_targets(lead.record, len(scores) // COLUMNS))
        table = truth = signal = None
        if len(view) == 1 and FREE_ROWS[0] in maps.rows:
            signal = F.pad(lead.signal, (0, len(fit) * FS - len(lead.signal))).view(-1, FS).half()
        if lead.record.beats:
            table = seen.beat_table().cpu()
            truth = true_labels(table[:, 0], lead)
        yield Mapped(lead.record.patient, scores.half().cpu(), fit, alarm, table, truth, signal)


def _with_shared_artefacts(leads: Sequence[Record]) -> Record:
    """Several leads are unreadable only where all are."""
    shared = leads[0].unreadable
    for lead in leads[1:]:
        shared = tuple(
            replace(a, start_s=start_s, end_s=end_s, score=min(a.score, b.score))
            for a, b in product(shared, lead.unreadable)
            if (start_s := max(a.start_s, b.start_s)) < (end_s := min(a.end_s, b.end_s))
        )
    return replace(leads[0], unreadable=shared)


def _pack(mapped: Iterable[Mapped]) -> Arrays:
    """One array for each field, since thousands of small ones are slow to read."""
    mapped, arrays = list(mapped), {}
    layout: dict[str, list[Any]] = {"patient": [own.patient for own in mapped]}
    for key in _TENSORS:
        tensors = [getattr(own, key) for own in mapped]
        layout[key] = [None if tensor is None else tensor.shape for tensor in tensors]
        flat = [tensor.flatten() for tensor in tensors if tensor is not None]
        arrays[key] = torch.cat(flat or [torch.zeros(0)]).numpy()
    return arrays | {"layout": np.frombuffer(json.dumps(layout).encode(), np.uint8)}


def _unpack(arrays: Arrays) -> list[Mapped]:
    columns = json.loads(arrays["layout"].tobytes())
    for key in _TENSORS:
        parts = torch.from_numpy(arrays[key]).split([math.prod(own or [0]) for own in columns[key]])
        columns[key] = [
            own and part.view(own) for part, own in zip(parts, columns[key], strict=True)
        ]
    return list(map(Mapped, *columns.values()))
