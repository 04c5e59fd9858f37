"""Vary batches of ``(windows, beats, columns)`` beat tables, in place and on their device."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from bsm.checks import one_of, within
from bsm.labels import FAST_BPM, RHYTHMS_OF, SINUS_RHYTHMS, SLOW_BPM
from bsm.nets import beat_table as columns


@dataclass(frozen=True)
class Variation:
    """See ``configs/method/rhythm_network.yaml``."""

    polarity: bool = True
    waves: float = 0.0
    rate: float = 0.0

    def __post_init__(self) -> None:
        one_of("rhythm.vary.polarity", self.polarity, (True, False))
        within("rhythm.vary.waves", self.waves, high=0.5)
        within("rhythm.vary.rate", self.rate, high=0.5)

    def apply(self, tables: Tensor, allowed: Tensor, labels: Sequence[str]) -> Tensor:
        """Vary the tables, and return the ``(windows, labels)`` answers that are right after it."""
        if self.polarity:
            flip_some(tables)
        if self.waves:
            gains = (1.5 * self.waves * torch.randn(len(tables), device=tables.device)).exp()
            reshape_waves(tables, _factors(tables, self.waves), gains)
        if self.rate:
            return change_rate(tables, allowed, labels, _factors(tables, self.rate))
        return allowed


def _factors(tables: Tensor, spread: float) -> Tensor:
    return (spread * (2 * torch.rand(len(tables), device=tables.device) - 1)).exp()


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


def change_rate(tables: Tensor, allowed: Tensor, labels: Sequence[str], speeds: Tensor) -> Tensor:
    """Speed up each table's heart, and return the answers that are right at the new rate.

    SB, SR and GSVT are named by rate, so each of their patients can show all three. Such a window
    keeps its rate if that rate does not give its label, or if the new label is not in ``labels``.
    So do finer labels within the three, such as ST. GSVT is taken for sinus tachycardia, which
    mislabels the rare other tachycardia that is slow enough to cross the border.
    """
    time_s, present = tables[..., columns.TIME], tables[..., columns.STRENGTH] > 0
    span_s = (time_s.amax(1) - time_s[:, 0]).clamp(min=0.1)
    rate_bpm = 60 * (present.sum(1) - 1) / span_s
    sinus = [[label == name for label in labels] for name in SINUS_RHYTHMS]
    answers = torch.tensor(sinus, device=tables.device)
    old, new = (
        answers[(bpm >= SLOW_BPM).long() + (bpm > FAST_BPM).long()]
        for bpm in (rate_bpm, rate_bpm * speeds)
    )
    groups = [(name,) for name in SINUS_RHYTHMS]
    within_one = torch.tensor([RHYTHMS_OF.get(label) in groups for label in labels])
    by_rate = (allowed & within_one.to(tables.device)).any(1)
    renamed = by_rate & (allowed == old).all(1) & new.any(1)
    tables[..., columns.TIME] /= torch.where(renamed | ~by_rate, speeds, 1)[:, None]
    return torch.where(renamed[:, None], new, allowed)
