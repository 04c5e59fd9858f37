"""Batches for a rhythm CNN: windows of maps, cut, stretched and augmented on the device."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from bsm.labels import BEAT_CLASS
from bsm.maps.build import COLUMNS_PER_S
from bsm.training.rhythm.variation import RateLabels, Variation, log_uniform_factors
from bsm.training.sampling import Batch, SequenceSampler, confuse

_WIDEST = round(30 * COLUMNS_PER_S)


@dataclass(frozen=True, eq=False)
class MapWindow:
    """Some columns of the ``(columns, rows)`` map of an episode, which has one rhythm."""

    episode: Tensor
    first: int
    length: int
    rate_bpm: float
    """Renames a sinus rhythm when the window is stretched. No network sees it."""

    @property
    def image(self) -> Tensor:
        return self.episode[self.first : self.first + self.length]


class MapWindows(SequenceSampler):
    """A batch has ``input`` (batch, columns, rows) and ``allowed`` (batch, labels).

    Each episode is stored once, and a window that is shifted or stretched stays inside its own.
    A batch is as wide as one of ``crops``, or else as the usual window, up to 30 s.
    """

    episode_of: Tensor
    firsts: Tensor
    widths: Tensor
    rates_bpm: Tensor
    allowed: Tensor

    def __init__(
        self,
        windows: Sequence[MapWindow],
        rows: Sequence[str],
        labels: Sequence[str],
        allowed: Tensor,
        weights: Tensor,
        crops: Sequence[int] = (),
        variation: Variation | None = None,
    ) -> None:
        episodes = {id(window.episode): window.episode for window in windows}
        super().__init__(list(episodes.values()))
        number = {key: index for index, key in enumerate(episodes)}
        self.register_buffer("episode_of", torch.tensor([number[id(w.episode)] for w in windows]))
        self.register_buffer("firsts", torch.tensor([w.first for w in windows]))
        self.register_buffer("widths", torch.tensor([len(w.image) for w in windows]))
        self.register_buffer("rates_bpm", torch.tensor([w.rate_bpm for w in windows]).float())
        self.register_buffer("allowed", allowed)
        self.set_weights(weights)
        self.crops = list(crops) or [min(int(self.widths.median()), _WIDEST)]
        self.variation, self.rate_labels = variation or Variation(), RateLabels(labels)
        self.n_beat_rows = sum(row in BEAT_CLASS for row in rows)

    def draw(self, n: int) -> Batch:
        chosen, vary = self.pick(n), self.variation
        width = self.choose(self.crops)
        episode = self.episode_of[chosen]
        length, device = self.lengths[episode], chosen.device
        # A faster heart uses up more columns, and the episode may have none to spare.
        speeds = log_uniform_factors(n, vary.rate, device).minimum((length / width).clamp(min=1))
        speeds, allowed = self.rate_labels(self.rates_bpm[chosen], self.allowed[chosen], speeds)
        span = speeds * (width - 1) + 1
        crop, shift = torch.rand(2, n, device=device)
        first = self.firsts[chosen] + crop * (self.widths[chosen] - span)
        first = first + (2 * shift - 1) * vary.shift_s * COLUMNS_PER_S
        first = first.minimum(length - span).clamp(min=0).long()
        at = speeds[:, None] * torch.arange(width, device=device)
        left = first[:, None] + at.long()
        before, after = (
            self.values[self.index(episode, columns)].float() for columns in (left, left + 1)
        )
        maps = before.lerp(after, at.frac().unsqueeze(-1))
        if vary.types:
            types, sharpness = maps[..., : self.n_beat_rows], (1 - min(vary.types, 1) / 2, 1)
            types.copy_(confuse(types, vary.types, sharpness))
        return {"input": maps, "allowed": allowed}
