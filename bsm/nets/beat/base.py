"""What every beat network offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from bsm.dsp.preprocess import HOP
from bsm.labels import FREE_ROWS, FURTHER_ROWS, QUALITY, WAVE_ROWS


class BeatNetwork(nn.Module, ABC):
    """A trunk that turns prepared ECG into features, and a linear head that scores ``rows``."""

    radius: int
    """How many samples on either side of a column can change it. Whole strides."""
    stride: int = 1
    """The map moves with the signal when that is shifted by a multiple of this many columns."""
    strip_samples: int
    """The length of a training example."""
    centred: bool = False
    """Whether ``features`` scores only the centre of a strip, which must then lie on a beat."""

    def __init__(self, rows: Sequence[str], n_features: int) -> None:
        super().__init__()
        self.rows = tuple(rows)
        self.beat_rows = tuple(
            row for row in rows if row not in WAVE_ROWS + FURTHER_ROWS + FREE_ROWS
        )
        """The first rows, which sum to 1 in each column."""
        self.has_waves = self.rows != self.beat_rows
        self.has_further_rows = QUALITY in self.rows
        self.head = nn.Linear(n_features, len(self.rows))
        if self.has_further_rows:  # The free rows say nothing until the rhythm loss reaches them.
            nn.init.zeros_(self.head.weight[-len(FREE_ROWS) :])
            nn.init.zeros_(self.head.bias[-len(FREE_ROWS) :])

    @abstractmethod
    def features(self, strips: Tensor) -> Tensor:
        """``(batch, strip_samples)`` to ``(batch, scored positions, features)``, for training."""

    def column_features(self, padded: Tensor) -> Tensor:
        """``(batch, radius + columns * HOP + radius)`` to ``(batch, columns, features)``.

        A network whose ``features`` does not score every column overrides this.
        """
        margin = self.radius // HOP
        return self.features(padded)[:, margin:-margin]

    def scores(self, features: Tensor) -> Tensor:
        """``(batch, columns, features)`` to ``(batch, rows, columns)`` probabilities."""
        logits, n = self.head(features).transpose(1, 2).float(), len(self.beat_rows)
        if n == len(self.rows):
            return logits.softmax(1)
        return torch.cat([logits[:, :n].softmax(1), logits[:, n:].sigmoid()], 1)

    def forward(self, padded: Tensor) -> Tensor:
        """The map ``(batch, rows, columns)`` of strips with ``radius`` more samples at each end."""
        return self.scores(self.column_features(padded))
