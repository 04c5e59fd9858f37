"""One map from the maps of several leads."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional as F

from bsm.dsp.preprocess import Prepared
from bsm.labels import NO_BEAT, UNREADABLE, VF
from bsm.maps.build import build_maps
from bsm.nets.beat.base import HOP, BeatNetwork

_RADIUS = 54
_SHARPNESS = 4
_VF_SURENESS = 0.4
"""Tremor in one lead can pass for VF, but VF leaves no lead with clear beats."""


def mark_dead(scores: Tensor, rows: Sequence[str], dead: Tensor) -> Tensor:
    """A ``(..., rows, columns)`` map that says "unreadable" in the columns that had no samples."""
    unreadable = torch.tensor([float(row == UNREADABLE) for row in rows], device=scores.device)
    return torch.where(dead.to(scores.device), unreadable[:, None], scores.float())


def lead_weights(maps: Tensor, rows: Sequence[str]) -> Tensor:
    """``(leads, columns)`` shares for ``(leads, rows, columns)`` maps.

    A lead counts by how sure its map is of the beats, or of VF, within 1.5 s. So one that has
    fallen off or is buried in noise drops out.
    """
    if len(maps) == 1:
        return torch.ones_like(maps[:, 0])
    noise, beat = maps[:, rows.index(UNREADABLE)], maps[:, : rows.index(NO_BEAT)].sum(1)
    signs = beat + maps[:, rows.index(VF)] / 10
    sure = beat.square() + _VF_SURENESS * maps[:, rows.index(VF)].square() / 10
    sureness = _nearby(sure, _RADIUS) / (_nearby(signs, _RADIUS) + 2e-3)
    weights = (sureness.clamp(max=1) ** _SHARPNESS + 1e-3) * (1 - _nearby(noise, 9)).square() + 1e-6
    return weights / weights.sum(0)


def fuse(maps: Tensor, weights: Tensor) -> Tensor:
    return maps[0] if len(maps) == 1 else (maps * weights.unsqueeze(1)).sum(0)


def fused_map(network: BeatNetwork, leads: Sequence[Prepared]) -> Tensor:
    """The ``(rows, columns)`` map of one stretch's leads together."""
    maps = torch.stack(build_maps(network, [torch.from_numpy(lead.signal) for lead in leads]))
    if len(leads) > 1:
        dead = torch.stack([torch.from_numpy(lead.dead[::HOP]) for lead in leads])
        maps = mark_dead(maps, network.rows, dead.unsqueeze(1))
    return fuse(maps, lead_weights(maps, network.rows))


def _nearby(values: Tensor, radius: int) -> Tensor:
    sums = F.pad(values.double(), (radius + 1, radius)).cumsum(-1)
    return (sums[..., 2 * radius + 1 :] - sums[..., : -2 * radius - 1]).float() / (2 * radius + 1)
