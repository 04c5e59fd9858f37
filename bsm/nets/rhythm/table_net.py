"""The rhythm network of ``recipe=beat_table``, which reads a table of the map's peaks."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from bsm.nets.beat_sequence import BeatSequence, masked_mean


class TableNet(nn.Module):
    """Names the rhythm of each window: ``(windows, labels)`` logits."""

    def __init__(self, labels: Sequence[str], **sequence: Any) -> None:
        super().__init__()
        self.sequence = BeatSequence(**sequence)
        width = 2 * self.sequence.channels
        self.head = nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, len(labels)))

    def forward(self, table: Tensor) -> Tensor:
        x, present = self.sequence(table)
        pooled = [masked_mean(x, present)[:, 0], (x.relu() * present).amax(1)]
        return self.head(torch.cat(pooled, -1))
