"""The one-pass beat network: an SE-ResNet that is convolutional in time."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from bsm.dsp.cwt import CWT, scales_for
from bsm.dsp.preprocess import FS
from bsm.labels import FREE_ROWS, FURTHER_ROWS, NO_BEAT, UNREADABLE, WAVE_ROWS
from bsm.nets.beat.base import HOP, BeatNetwork

_SQUEEZE_RADIUS = 4
_STRIDE = 4


def _convolution(channels: int, dilation: int) -> nn.Sequential:
    # 2-D with a height of one, because only 2-D kernels have the fast channels-last layout.
    return nn.Sequential(
        nn.Conv2d(channels, channels, (1, 3), 1, (0, dilation), (1, dilation), bias=False),
        nn.BatchNorm2d(channels),
    )


class SlidingSEBlock(nn.Module):
    """A dilated residual block whose squeeze is a sliding mean, so that it has a finite reach."""

    def __init__(self, channels: int, dilation: int, squeezed: int) -> None:
        super().__init__()
        self.first = _convolution(channels, dilation)
        self.second = _convolution(channels, dilation)
        self.squeeze = nn.Linear(channels, squeezed)
        self.excite = nn.Linear(squeezed, channels)
        self.radius = 2 * dilation + _SQUEEZE_RADIUS

    def forward(self, x: Tensor) -> Tensor:
        """``(batch, 1, columns, channels)`` in and out."""
        y = self.second(self.first(x.permute(0, 3, 1, 2)).relu_()).permute(0, 2, 3, 1)
        # The mean commutes with the projection, and is cheaper after it.
        gate = self.excite(_sliding_mean(self.squeeze(y)).relu()).sigmoid_()
        return torch.addcmul(x, y, gate).relu_()


class PlainBlock(nn.Module):
    """The same block with no squeeze, which is costly on every column."""

    def __init__(self, channels: int, dilation: int) -> None:
        super().__init__()
        self.first = _convolution(channels, dilation)
        self.second = _convolution(channels, dilation)
        self.radius = 2 * dilation

    def forward(self, x: Tensor) -> Tensor:
        y = self.second(self.first(x.permute(0, 3, 1, 2)).relu_())
        return y.add_(x.permute(0, 3, 1, 2)).relu_().permute(0, 2, 3, 1)


class CoarseBlocks(nn.Module):
    """SE blocks on every fourth column. They reach far, and what lies far off needs less detail."""

    def __init__(self, channels: int, coarse_channels: int, dilations: Sequence[int]) -> None:
        super().__init__()
        self.down = nn.Sequential(
            nn.Conv2d(channels, coarse_channels, (1, _STRIDE), (1, _STRIDE), bias=False),
            nn.BatchNorm2d(coarse_channels),
        )
        blocks = [
            SlidingSEBlock(coarse_channels, d, max(coarse_channels // 6, 1)) for d in dilations
        ]
        self.blocks = nn.Sequential(*blocks)
        self.up = nn.Linear(coarse_channels, _STRIDE * channels, bias=False)
        self.radius = _STRIDE * (1 + sum(block.radius for block in blocks))

    def forward(self, x: Tensor) -> Tensor:
        y = self.blocks(self.down(x.permute(0, 3, 1, 2)).relu_().permute(0, 2, 3, 1))
        return (x.flatten(1) + self.up(y).flatten(1)).relu_().view_as(x)


def _sliding_mean(x: Tensor) -> Tensor:
    """Mean over nine columns of ``(..., columns, channels)``, as two sums of three."""
    x = F.pad(x, (0, 0, _SQUEEZE_RADIUS, _SQUEEZE_RADIUS))
    if x.is_cuda:  # More arithmetic, but a fifth of the kernels.
        return x.unfold(-2, 2 * _SQUEEZE_RADIUS + 1, 1).mean(-1)
    x = x[..., :-2, :] + x[..., 1:-1, :] + x[..., 2:, :]
    return (x[..., :-6, :] + x[..., 3:-3, :] + x[..., 6:, :]) / 9


class OnePassNet(BeatNetwork):
    """Scores every tenth sample of a strip from one scalogram, with rows for "no beat here".

    A ``dense`` network has no such rows. Like the papers', it learns only at beats, and between
    them its scores are whatever the signal happens to evoke. ``waves`` adds ``WAVE_ROWS``,
    and ``further_rows`` then adds ``FURTHER_ROWS`` and ``FREE_ROWS``.

    With ``coarse_dilations`` it works at two rates, which costs less: the SE blocks run on every
    fourth column, between plain blocks with ``dilations``, and the scalogram is at 180 Hz.
    """

    strip_samples = 10 * FS
    scale_gain: Tensor
    wavelets: Tensor

    def __init__(
        self,
        beat_types: Sequence[str],
        channels: int = 48,
        dilations: Sequence[int] = (1, 2, 4, 8, 16),
        wavelet: str = "mexh",
        n_scales: int = 16,
        low_hz: float = 2.0,
        high_hz: float = 45.0,
        dense: bool = False,
        waves: bool = False,
        coarse_channels: int = 64,
        coarse_dilations: Sequence[int] = (),
        further_rows: bool = False,
    ) -> None:
        if dense and waves:
            raise ValueError("a dense network has no wave rows")
        rows = beat_types if dense else (*beat_types, NO_BEAT, UNREADABLE)
        wave_rows = WAVE_ROWS + FURTHER_ROWS + FREE_ROWS if further_rows else WAVE_ROWS
        super().__init__((*rows, *wave_rows) if waves else rows, channels)
        self.stride = _STRIDE if coarse_dilations else 1
        hop = self.n_phases = HOP // 2 if coarse_dilations else HOP
        scales = scales_for(wavelet, low_hz, high_hz, n_scales, FS * hop / HOP)
        self.cwt = CWT(scales, wavelet)
        # Gives every scale the same gain at its centre frequency.
        self.register_buffer("scale_gain", torch.tensor(scales).rsqrt()[:, None], persistent=False)
        self.reach = -(-self.cwt.radius // hop) + 1
        margin = (self.reach - 1) * hop - self.cwt.radius
        wavelets = (self.cwt.kernels * self.scale_gain).flip(1)
        shifted = [F.pad(wavelets, (margin + i, margin + 2 * hop - 1 - i)) for i in range(2 * hop)]
        self.register_buffer("wavelets", torch.stack(shifted, 1).flatten(0, 1), persistent=False)
        self.stem = nn.Conv1d(n_scales, channels, 2 * hop, hop, bias=False)
        self.stem_norm = nn.BatchNorm2d(channels)
        blocks: list[PlainBlock | CoarseBlocks | SlidingSEBlock]
        if coarse_dilations:
            blocks = [PlainBlock(channels, dilation) for dilation in dilations]
            blocks.insert(-1, CoarseBlocks(channels, coarse_channels, coarse_dilations))
        else:
            blocks = [SlidingSEBlock(channels, d, max(channels // 6, 1)) for d in dilations]
        self.blocks = nn.Sequential(*blocks)
        reach = self.reach + sum(block.radius for block in blocks)
        self.radius = HOP * self.stride * -(-reach // self.stride)

    def stem_filters(self) -> Tensor:
        """The CWT and the stem are both linear, so they are one bank of filters on the signal.

        No scalogram need be stored. The filters are ``(channels, phases, 1, taps)``.
        """
        with torch.autocast("cuda" if self.wavelets.is_cuda else "cpu", enabled=False):
            filters = self.stem.weight.flatten(1) @ self.wavelets
        return filters.unflatten(1, (1, -1, self.n_phases)).permute(0, 3, 1, 2)

    def features(self, strips: Tensor) -> Tensor:
        n_columns, rest = strips.shape[1] // HOP, -strips.shape[1] % (HOP * self.stride)
        whole = F.pad(strips, (0, rest)) if rest else strips
        x = F.conv2d(phases(whole, self.reach, self.n_phases), self.stem_filters())
        x = x[..., : self.stride * -(-n_columns // self.stride)]
        return self.blocks(self.stem_norm(x).relu_().permute(0, 2, 3, 1))[:, 0, :n_columns]


def phases(strips: Tensor, reach: int, n_phases: int) -> Tensor:
    """A column's samples side by side as channels, which make a long strided filter short.

    With five phases, samples are added in pairs. Denoising leaves nothing that would alias.
    """
    padded = F.pad(strips, (reach * HOP, (reach - 1) * HOP))
    if n_phases < HOP:
        padded = padded[:, ::2] + padded[:, 1::2]
    return padded.unflatten(1, (1, -1, n_phases)).permute(0, 3, 1, 2)
