"""A CNN that reads a map with wave rows, and labels every second of it."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from bsm.labels import FREE_ROWS, FURTHER_ROWS, P_EXTENT, WAVE_ROWS

COLUMNS = 36
"""Of the map, in a second."""

_TRACE_COLUMNS, _TRACE_DECAY = 120, 4.0
_SQUEEZE_RADIUS = 8


class _Convolution(nn.Conv2d):
    """Along the time of ``(batch, time, channels)``, in the fast channels-last layout."""

    def __init__(
        self, inputs: int, outputs: int, size: int, stride: int = 1, step: int = 1
    ) -> None:
        padding = step * (size - stride) // 2
        super().__init__(inputs, outputs, (1, size), (1, stride), (0, padding), (1, step))

    def forward(self, x: Tensor) -> Tensor:
        return super().forward(x.unsqueeze(1).permute(0, 3, 1, 2)).permute(0, 2, 3, 1).squeeze(1)


class _Block(nn.Module):
    """A residual block. With ``squeeze``, a mean within that many steps scales its channels."""

    def __init__(self, channels: int, dilation: int, squeeze: int = 0) -> None:
        super().__init__()
        self.squeeze = squeeze
        self.norm = nn.LayerNorm(channels)
        self.first = _Convolution(channels, channels, 3, step=dilation)
        self.second = _Convolution(channels, channels, 3)
        self.excite = nn.Linear(channels, 2 * channels) if squeeze else None

    def forward(self, x: Tensor, present: Tensor) -> Tensor:
        y = self.first(self.norm(x) * present).relu() * present
        if self.excite is None:
            return x + self.second(y)
        # Before torch 2.14, CUDA's gradient is wrong if the pooling pads a channels-last tensor.
        padded = F.pad(torch.cat([y, present], -1).mT.contiguous(), (self.squeeze, self.squeeze))
        sums = F.avg_pool1d(padded, 2 * self.squeeze + 1, 1)
        gate, shift = self.excite((sums[:, :-1] / (sums[:, -1:] + 1e-3)).mT).chunk(2, -1)
        return x + self.second(y) * gate.sigmoid() + shift


class SecondNetwork(nn.Module):
    """Gives ``(batch, seconds, labels)`` logits, and holds two numbers fitted after training."""

    temperature: Tensor
    change_cost: Tensor
    """The evidence, in nats, that a change of rhythm must bring."""

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("temperature", torch.tensor(1.0))
        self.register_buffer("change_cost", torch.tensor(1.0))

    def tempered(self, logits: Tensor) -> Tensor:
        return logits / (1.0 if self.training else self.temperature)


class OwnSecondNet(SecondNetwork):
    """Around a user's network, which takes and gives what ``PerSecondNet`` does."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, maps: Tensor) -> Tensor:
        return self.tempered(self.network(maps))


class PerSecondNet(SecondNetwork):
    """``(batch, seconds * 36, rows)`` maps to ``(batch, seconds, labels)`` logits.

    Columns of zeros are padding, and change nothing. The map is thinned to 12, 4, 2 and then 1
    column a second. With ``atrial=False`` it is blind to the rows for P waves and f waves.
    ``further_rows`` says that the map has them. ``context_s`` adds a last block, which sets each
    second against the mean of that many on either side.
    """

    trace_filters: Tensor
    shown: Tensor

    def __init__(
        self,
        labels: Sequence[str],
        n_rows: int,
        channels: int = 64,
        dilations: Sequence[int] = (1, 2, 4),
        dropout: float = 0.1,
        atrial: bool = True,
        further_rows: bool = False,
        context_s: int = 0,
    ) -> None:
        super().__init__()
        wave_rows = WAVE_ROWS + FURTHER_ROWS + FREE_ROWS if further_rows else WAVE_ROWS
        self.p_row = n_rows - len(wave_rows)
        self.n_beat_rows = self.p_row - 2
        atria = (*WAVE_ROWS[:-1], P_EXTENT, *FREE_ROWS)
        shown = torch.tensor([1.0] * self.p_row + [atrial or row not in atria for row in wave_rows])
        self.register_buffer("shown", shown, persistent=False)
        lag = torch.arange(_TRACE_COLUMNS + 1.0)
        after = (-lag / _TRACE_DECAY).exp() * torch.stack([torch.ones_like(lag), lag / COLUMNS])
        after = F.pad(after, (_TRACE_COLUMNS, 0))
        # A copy for each of a second's 12 positions, so that one product smears the whole second.
        both = torch.cat([after, after.flip(1)])
        shifted = [F.pad(both, (shift, COLUMNS - 3 - shift)) for shift in range(0, COLUMNS, 3)]
        self.register_buffer("trace_filters", torch.cat(shifted).T.contiguous(), persistent=False)
        fine = channels * 3 // 4
        self.stem = _Convolution(n_rows, fine, 9, 3)
        self.trace_stem = _Convolution(10, fine, 3)
        self.thin = nn.ModuleList(
            _Convolution(inputs, channels, size, stride)
            for inputs, size, stride in ((fine, 5, 3), (channels, 4, 2), (channels, 4, 2))
        )
        self.fine_blocks = nn.ModuleList(_Block(channels, dilation) for dilation in (2, 2))
        self.blocks = nn.ModuleList(_Block(channels, step, _SQUEEZE_RADIUS) for step in dilations)
        if context_s:
            self.blocks.append(_Block(channels, 1, context_s))
        self.head = nn.Sequential(
            nn.LayerNorm(channels), nn.Dropout(dropout), nn.Linear(channels, len(labels))
        )

    def forward(self, maps: Tensor) -> Tensor:
        present = (maps[:, ::COLUMNS].sum(-1, keepdim=True) > 0).to(maps.dtype)

        def at(per_s: int) -> Tensor:
            return present.expand(-1, -1, per_s).flatten(1).unsqueeze(-1)

        maps = maps * self.shown
        x = self.stem(3 * maps) + self.trace_stem(self._traces(maps) * at(12))
        x = self.thin[0](x.relu() * at(12))
        for block, thin, per_s in zip(self.fine_blocks, self.thin[1:], (4, 2), strict=True):
            x = thin(block(x, at(per_s)).relu() * at(per_s))
        for block in self.blocks:
            x = block(x, present)
        return self.tempered(self.head(x))

    def _traces(self, maps: Tensor) -> Tensor:
        """Smear the beat and P rows both ways with long, decaying filters.

        The ratio of two such filters is how far off the nearest mark is. A mark is three columns
        wide and the next may be a hundred away, which short filters take long to learn to bridge.
        """
        with torch.autocast("cuda" if maps.is_cuda else "cpu", enabled=False):
            rows = torch.stack([maps[..., : self.n_beat_rows].sum(-1), maps[..., self.p_row]], 1)
            marks = F.pad(
                (F.avg_pool1d(rows, 3, 1, 1) - 0.25).relu() * (rows > 0),
                (_TRACE_COLUMNS - 1, _TRACE_COLUMNS),
            )
            smeared = marks.unfold(-1, len(self.trace_filters), COLUMNS) @ self.trace_filters
            smeared = smeared.reshape(maps.shape[0], 2, -1, 4)
            far_s = _TRACE_COLUMNS / COLUMNS
            off_s = (smeared[..., 1::2] + far_s * 1e-15) / (smeared[..., ::2] + 1e-15)
            off_s = torch.cat([off_s, off_s.sum(-1, keepdim=True)], -1)
            logs = 3 * (off_s + 0.1).log() + 1
            return torch.cat([logs[:, 0], logs[:, 1], off_s[:, 0, :, :2], off_s[:, 1, :, :2]], -1)
