"""One map from the maps of several leads."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor

from bsm.dsp.preprocess import HOP, Prepared
from bsm.labels import NO_BEAT, NOT_ECG_ROW, UNREADABLE, VF
from bsm.maps.beats import nearby_mean, read_lead_beats
from bsm.maps.build import MAP_CHUNK_S, build_maps
from bsm.nets.beat.base import BeatNetwork


@dataclass(frozen=True)
class Fusing:
    """How leads are weighed. Weights of format 3 hold these, and format 2 has the defaults."""

    radius: int = 54
    """The columns on either side within which a lead's sureness is taken,"""
    noise_radius: int = 9
    """and its noise."""
    sharpness: float = 4
    vf_sureness: float = 0.4
    """Tremor in one lead can pass for VF, but VF leaves no lead with clear beats."""


USUAL_FUSING = Fusing()


@dataclass(frozen=True, eq=False)
class LeadMaps:
    """One stretch's ``(leads, rows, columns)`` maps, with its prepared signals and dead columns."""

    maps: Tensor
    signals: Tensor
    dead: Tensor
    rows: Sequence[str]
    fusing: Fusing

    @cached_property
    def weights(self) -> Tensor:
        return lead_weights(self.maps, self.rows, self.fusing)

    def only(self, leads: list[int]) -> "LeadMaps":
        return replace(
            self, maps=self.maps[leads], signals=self.signals[leads], dead=self.dead[leads]
        )

    def fused(self) -> Tensor:
        return fuse(self.maps, self.weights)

    def beat_table(self) -> Tensor:
        return read_lead_beats(self.maps, self.weights, self.rows, self.signals)


def map_leads(
    network: BeatNetwork, stretches: Sequence[Sequence[Prepared]], fusing: Fusing = USUAL_FUSING
) -> Iterator[LeadMaps]:
    """Map the leads of many stretches at once."""
    signals = [torch.from_numpy(lead.signal) for leads in stretches for lead in leads]
    each = zip(signals, build_maps(network, signals, MAP_CHUNK_S), strict=True)
    for leads in stretches:
        own_signals, maps = map(torch.stack, zip(*(next(each) for _ in leads), strict=True))
        dead = torch.stack([torch.from_numpy(lead.dead[::HOP]) for lead in leads])
        yield LeadMaps(mark_dead(maps, network.rows, dead), own_signals, dead, network.rows, fusing)


def fuse_leads(
    maps: Tensor, dead: Tensor, rows: Sequence[str], fusing: Fusing
) -> tuple[Tensor, Tensor, Tensor]:
    """The leads' maps with their dead columns marked, their weights, and the fused map."""
    maps = mark_dead(maps, rows, dead) if UNREADABLE in rows else maps
    weights = lead_weights(maps, rows, fusing)
    return maps, weights, fuse(maps, weights)


def mark_dead(scores: Tensor, rows: Sequence[str], dead: Tensor) -> Tensor:
    """A ``(..., rows, columns)`` map that says "unreadable" in the ``dead`` columns."""
    unreadable = torch.tensor([float(row == UNREADABLE) for row in rows], device=scores.device)
    lost = dead.to(unreadable).unsqueeze(-2)  # In ONNX Runtime, `where` is slower than this.
    return scores.float() * (1 - lost) + unreadable[:, None] * lost


def lead_weights(maps: Tensor, rows: Sequence[str], fusing: Fusing = USUAL_FUSING) -> Tensor:
    """``(leads, ..., columns)`` shares for ``(leads, ..., rows, columns)`` maps.

    A lead counts by how sure its map is of the beats, or of VF, nearby. So one that has
    fallen off, is buried in noise or is not ECG drops out.
    """
    if maps.shape[0] == 1:
        return torch.ones_like(maps[..., 0, :])
    noise, vf = (maps[..., rows.index(row), :] for row in (UNREADABLE, VF))
    beat = maps[..., : rows.index(NO_BEAT), :].sum(-2)
    if NOT_ECG_ROW in rows:
        noise = noise.maximum(maps[..., rows.index(NOT_ECG_ROW), :])
    signs = beat + vf / 10
    sure = beat.square() + fusing.vf_sureness * vf.square() / 10
    sureness = nearby_mean(sure, fusing.radius) / (nearby_mean(signs, fusing.radius) + 2e-3)
    readable = 1 - nearby_mean(noise, fusing.noise_radius)
    weights = (sureness.clamp(max=1) ** fusing.sharpness + 1e-3) * readable.square() + 1e-6
    return weights / weights.sum(0)


def fuse(maps: Tensor, weights: Tensor) -> Tensor:
    return maps[0] if maps.shape[0] == 1 else (maps * weights.unsqueeze(-2)).sum(0)
