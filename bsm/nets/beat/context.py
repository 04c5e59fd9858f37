"""The context network, which judges a beat against the same patient's other beats."""

from collections.abc import Sequence
from typing import Any

from torch import Tensor, nn

from bsm.nets.beat_sequence import BeatSequence


class ContextNet(nn.Module):
    """Types each beat, or rejects it: ``(windows, beats, labels)`` logits."""

    def __init__(self, labels: Sequence[str], **sequence: Any) -> None:
        super().__init__()
        self.sequence = BeatSequence(**sequence)
        self.head = nn.Linear(self.sequence.channels, len(labels))

    def forward(self, table: Tensor) -> Tensor:
        return self.head(self.sequence(table)[0])
