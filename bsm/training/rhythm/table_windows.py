"""Batches for the beat-table network, augmented in place and on their device."""

from collections.abc import Sequence

import torch
from torch import Tensor

from bsm.nets import beat_table as columns
from bsm.training.rhythm.variation import RateLabels, Variation, log_uniform_factors
from bsm.training.sampling import Batch, SequenceSampler


class TableWindows(SequenceSampler):
    """A batch has ``input`` (batch, beats, columns) and ``allowed`` (batch, labels).

    Each training batch is cropped at random to one of the lengths in ``crops``, if any are given.
    """

    allowed: Tensor

    def __init__(
        self,
        windows: Sequence[Tensor],
        labels: Sequence[str],
        allowed: Tensor,
        weights: Tensor,
        crops: Sequence[int] = (),
        variation: Variation | None = None,
    ) -> None:
        super().__init__(windows)
        self.register_buffer("allowed", allowed)
        self.set_weights(weights)
        self.crops = list(crops) or [int(self.lengths.max())]
        self.variation, self.rate_labels = variation or Variation(), RateLabels(labels)

    def draw(self, n: int) -> Batch:
        chosen = self.pick(n)
        width = max(self.choose(self.crops), 1)
        spare = (self.lengths[chosen] - width).clamp(min=0)
        first = (torch.rand(n, device=spare.device) * (spare + 1)).long()
        positions = first[:, None] + torch.arange(width, device=spare.device)
        windows = self.values[self.index(chosen, positions)].float()
        allowed = vary_tables(windows, self.allowed[chosen], self.variation, self.rate_labels)
        return {"input": windows, "allowed": allowed}


def vary_tables(tables: Tensor, allowed: Tensor, vary: Variation, labels: RateLabels) -> Tensor:
    """Vary the tables, and return the ``(windows, labels)`` answers that are right after it."""
    n, device = len(tables), tables.device
    if vary.polarity:
        flip_some(tables)
    if vary.waves:
        gains = (1.5 * vary.waves * torch.randn(n, device=device)).exp()
        reshape_waves(tables, log_uniform_factors(n, vary.waves, device), gains)
    if vary.rate:
        return change_rate(tables, allowed, labels, log_uniform_factors(n, vary.rate, device))
    return allowed


def flip_some(tables: Tensor) -> Tensor:
    """Invert the waveforms of about half of the tables."""
    signs = 1 - 2 * (torch.rand(len(tables), 1, 1, device=tables.device) < 0.5).float()
    tables[..., columns.WAVE] *= signs
    return tables


def reshape_waves(tables: Tensor, speeds: Tensor, gains: Tensor) -> None:
    """Make each table's waveforms narrower about the beat by its speed, and taller by its gain."""
    waves, last = tables[..., columns.WAVE], columns.WAVE_SAMPLES - 1
    steps = torch.arange(columns.WAVE_SAMPLES, device=tables.device) - columns.WAVE_BEFORE
    at = (steps * speeds[:, None, None] + columns.WAVE_BEFORE).clamp(0, last)
    left = at.long().clamp(max=last - 1)
    before, after = (waves.gather(2, index.expand_as(waves)) for index in (left, left + 1))
    tables[..., columns.WAVE] = before.lerp(after, at - left) * gains[:, None, None]


def change_rate(tables: Tensor, allowed: Tensor, labels: RateLabels, speeds: Tensor) -> Tensor:
    """Speed up each table's heart, and return the answers that are right at the new rate."""
    time_s, present = tables[..., columns.TIME], tables[..., columns.STRENGTH] > 0
    span_s = (time_s.amax(1) - time_s[:, 0]).clamp(min=0.1)
    speeds, allowed = labels(60 * (present.sum(1) - 1) / span_s, allowed, speeds)
    tables[..., columns.TIME] /= speeds[:, None]
    return allowed
