"""Vary batches of ``(windows, beats, columns)`` beat tables, in place and on their device."""

import torch
from torch import Tensor

from bsm.nets import beat_table as columns
from bsm.training.heart_rate import RateLabels
from bsm.training.variation import Variation, log_uniform_factors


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
