"""Compact SE-ResNets that step from beat to beat, not from column to column."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from bsm.nets import beat_table as columns
from bsm.nets.beat_features import (
    N_SCORES,
    N_SHAPE,
    N_TIMING,
    describe_scores,
    describe_shape,
    describe_timing,
)


def masked_mean(x: Tensor, present: Tensor) -> Tensor:
    return (x * present).sum(1, keepdim=True) / present.sum(1, keepdim=True).clamp(min=1)


class SequenceBlock(nn.Module):
    """A residual SE block on ``(windows, beats, channels)`` that padding cannot affect."""

    def __init__(self, channels: int, dilation: int, dropout: float) -> None:
        super().__init__()
        self.dilation = dilation
        self.norm = nn.LayerNorm(channels)
        self.mix = nn.Sequential(
            nn.Linear(3 * channels, channels),
            nn.ReLU(inplace=True),
            nn.Linear(channels, channels),
        )
        self.gate = nn.Sequential(
            nn.Linear(channels, channels // 4),
            nn.ReLU(inplace=True),
            nn.Linear(channels // 4, channels),
            nn.Sigmoid(),
            nn.Dropout(dropout),
        )

    def forward(self, x: Tensor, present: Tensor) -> Tensor:
        y, step = self.norm(x) * present, self.dilation
        padded = F.pad(y, (0, 0, step, step))
        y = self.mix(torch.cat([padded[:, : -2 * step], y, padded[:, 2 * step :]], -1))
        return x + y * self.gate(masked_mean(y, present))


class WaveEncoder(nn.Module):
    """``(..., 2, samples)`` to ``(..., outputs)``: filters on 130 ms patches, then a projection."""

    def __init__(self, outputs: int, filters: int = 16, patch: int = 12, step: int = 4) -> None:
        super().__init__()
        self.patch, self.step = patch, step
        self.filters = nn.Linear(2 * patch, filters)
        self.project = nn.Linear(filters * ((columns.WAVE_SAMPLES - patch) // step + 1), outputs)

    def forward(self, waves: Tensor) -> Tensor:
        patches = waves.unfold(-1, self.patch, self.step).transpose(-2, -3).flatten(-2)
        patches = patches - patches.mean(-1, keepdim=True)
        return self.project(self.filters(patches).relu_().flatten(-2))


class BeatSequence(nn.Module):
    """Describes the beats of ``(windows, beats, columns)`` tables, then mixes neighbours.

    It always reads timing and the map's scores. With ``shape`` it also reads how each beat
    differs from the patient's usual one, and with ``waves`` the waveform itself.
    """

    def __init__(
        self,
        channels: int = 32,
        dilations: Sequence[int] = (1, 2, 1),
        shape: bool = False,
        waves: bool = False,
        dropout: float = 0.1,
    ) -> None:
        super().__init__()
        self.channels = channels
        self.shape = shape or waves
        self.embed = nn.Linear(N_TIMING + N_SCORES + (N_SHAPE if self.shape else 0), 2 * channels)
        self.waves = WaveEncoder(2 * channels) if waves else None
        self.drop_waves = nn.Dropout1d(2 * dropout)
        self.narrow = nn.Sequential(nn.ReLU(), nn.Linear(2 * channels, channels))
        self.blocks = nn.ModuleList(SequenceBlock(channels, d, dropout) for d in dilations)
        self.norm = nn.LayerNorm(channels)

    def forward(self, table: Tensor) -> tuple[Tensor, Tensor]:
        """``(windows, beats, channels)``, and the ``(windows, beats, 1)`` mask of real rows."""
        present = (table[..., columns.STRENGTH] > 0).unsqueeze(-1)
        # Half precision cannot hold a beat's time, nor a correlation close to 1.
        with torch.autocast("cuda" if table.is_cuda else "cpu", enabled=False):
            timing = describe_timing(table)
            parts = [timing.features, describe_scores(table)]
            if self.shape:
                shape, waves = describe_shape(table, timing)
                parts.append(shape)
        x = self.embed(torch.cat(parts, -1))
        if self.waves is not None:
            # Whole windows lose their waveform, so that no answer depends on it alone.
            x = x + self.drop_waves(self.waves(waves).flatten(1).unsqueeze(1)).view_as(x)
        x = self.narrow(x)
        for block in self.blocks:
            x = block(x, present)
        return self.norm(x), present
