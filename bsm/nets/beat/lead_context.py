"""The context network for any number of leads, which also reads the atrial rows and the rhythm."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from bsm.nets import beat_table as columns
from bsm.nets.beat_features import (
    N_SCORES,
    N_SHAPE,
    N_TIMING,
    Timing,
    describe_scores,
    describe_shape,
    describe_timing,
)
from bsm.nets.beat_sequence import SequenceBlock, WaveEncoder


class LeadContextNet(nn.Module):
    """``(windows, beats, leads * LEAD_WIDTH)`` tables to ``(windows, beats, labels)`` logits.

    Each lead's beat is compared with that lead's usual one. Each channel then attends to the lead
    that tells it most, so a V beat that shows in one lead alone is enough.
    """

    def __init__(
        self,
        labels: Sequence[str],
        channels: int = 64,
        dilations: Sequence[int] = (1, 2, 4),
        shape: bool = True,
        waves: bool = False,
        dropout: float = 0.1,
    ) -> None:
        super().__init__()
        self.shape = shape or waves
        n_atria = columns.ATRIA.stop - columns.ATRIA.start
        self.embed = nn.Linear(N_SCORES + 2 * n_atria + N_SHAPE * self.shape, 2 * channels)
        self.shared = nn.Linear(N_TIMING + columns.RHYTHM.stop - columns.RHYTHM.start, 2 * channels)
        self.waves = WaveEncoder(2 * channels) if waves else None
        self.drop_waves = nn.Dropout1d(2 * dropout)
        self.narrow, self.attend = (nn.Linear(2 * channels, channels) for _ in range(2))
        self.blocks = nn.ModuleList(SequenceBlock(channels, d, dropout) for d in dilations)
        self.head = nn.Sequential(nn.LayerNorm(channels), nn.Linear(channels, len(labels)))

    def forward(self, table: Tensor) -> Tensor:
        n_windows, n_beats = table.shape[:2]
        leads = table.reshape(n_windows, n_beats, -1, columns.LEAD_WIDTH).transpose(1, 2)
        n_leads, weights = leads.shape[1], leads[..., columns.WEIGHT, None]
        present = (table[..., columns.STRENGTH] > 0).unsqueeze(-1)
        each = leads.reshape(-1, n_beats, columns.LEAD_WIDTH)

        def for_each(values: Tensor) -> Tensor:
            return values.unsqueeze(1).expand(-1, n_leads, -1).reshape(-1, n_beats)

        # Half precision cannot hold a beat's time, nor a correlation close to 1.
        with torch.autocast("cuda" if table.is_cuda else "cpu", enabled=False):
            classes = (leads[..., columns.CLASSES] * weights).sum(1)
            timing = describe_timing(torch.cat([table[..., : columns.CLASSES.start], classes], -1))
            atria, real = 2 * each[..., columns.ATRIA], each[..., columns.STRENGTH, None]
            usual = (atria * real).sum(1, keepdim=True) / (real.sum(1, keepdim=True) + 1e-6)
            parts = [describe_scores(each), atria, atria - usual]
            if self.shape:
                own = Timing(
                    timing.features, for_each(timing.earliness), for_each(timing.confident)
                )
                shape, waves = describe_shape(each, own)
                parts.append(shape)
        x = self.embed(torch.cat(parts, -1))
        if self.waves is not None:
            # Whole windows lose their waveform, so that no answer depends on it alone.
            x = x + self.drop_waves(self.waves(waves).flatten(1).unsqueeze(1)).view_as(x)
        shared = self.shared(torch.cat([timing.features, 2 * table[..., columns.RHYTHM]], -1))
        x = (x.reshape(n_windows, n_leads, n_beats, -1) + shared.unsqueeze(1)).relu()
        x = (self.narrow(x) * (self.attend(x) + (weights + 1e-6).log()).softmax(1)).sum(1)
        for block in self.blocks:
            x = block(x, present)
        return self.head(x)
