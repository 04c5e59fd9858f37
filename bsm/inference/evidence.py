"""Run a model with wave rows over stretches of ECG, many at once, each in one lead or several."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

import torch
from torch import Tensor

from bsm.dsp.preprocess import Prepared
from bsm.inference.findings import Evidence, type_beats
from bsm.inference.model import Model
from bsm.labels import DETAILS, UNREADABLE
from bsm.maps.beats import add_rhythm, read_lead_beats
from bsm.maps.build import build_maps
from bsm.maps.fuse import fuse, lead_weights, mark_dead
from bsm.maps.seconds import score_seconds, whole_seconds
from bsm.nets import beat_table as columns
from bsm.nets.beat.base import HOP
from bsm.nets.rhythm.per_second import COLUMNS

_MAP_CHUNK_S = 312


@torch.inference_mode()
def gather_evidence(model: Model, stretches: Sequence[Sequence[Prepared]]) -> list[Evidence]:
    """The evidence for each stretch's leads. It does not depend on the rest of the batch."""
    rows = model.beat.rows
    signals = [torch.from_numpy(lead.signal) for leads in stretches for lead in leads]
    each = zip(signals, build_maps(model.beat, signals, _MAP_CHUNK_S), strict=True)
    fused, tables, missing = [], [], []
    for leads in stretches:
        own_signals, maps = map(torch.stack, zip(*(next(each) for _ in leads), strict=True))
        dead = torch.stack([torch.from_numpy(lead.dead[::HOP]) for lead in leads])
        maps = mark_dead(maps, rows, dead.unsqueeze(1))
        weights = lead_weights(maps, rows)
        fused.append(whole_seconds(fuse(maps, weights)))
        tables.append(read_lead_beats(maps, weights, rows, own_signals))
        missing.append(dead.all(0).numpy())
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
            table[:, 0, columns.TIME].double().cpu().numpy(),
            beat_scores[i].cpu().numpy(),
            missing[i],
            seconds[i].cpu().numpy(),
        )
        for i, table in enumerate(tables)
    ]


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
