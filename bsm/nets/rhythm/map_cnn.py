"""The fast recipe's rhythm network: a small SE-ResNet on the image of a map."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from bsm.checks import at_least
from bsm.nets.beat.one_pass import SlidingSEBlock

_STRIDE = 4


class MapCNN(nn.Module):
    """``(batch, columns, rows)`` maps of any length to ``(batch, labels)`` logits.

    Neighbouring rows of a map are no more alike than distant ones, so the first filters are as
    tall as the image. Dilated blocks then reach over several beats.
    """

    def __init__(
        self, labels: Sequence[str], n_rows: int, filters: int = 32, depth: int = 4
    ) -> None:
        super().__init__()
        at_least("rhythm.network.filters", filters, 1)
        at_least("rhythm.network.depth", depth, 0)
        self.stem = nn.Conv2d(1, filters, (n_rows, 3 * _STRIDE), (1, _STRIDE), bias=False)
        self.stem_norm = nn.BatchNorm2d(filters)
        blocks = [SlidingSEBlock(filters, 2 ** (i % 5), max(filters // 6, 1)) for i in range(depth)]
        self.blocks = nn.Sequential(*blocks)
        self.head = nn.Sequential(
            nn.Linear(2 * filters, 2 * filters), nn.ReLU(), nn.Linear(2 * filters, len(labels))
        )

    def forward(self, maps: Tensor) -> Tensor:
        # The stem as a matrix product, since a convolution with one input channel trains slowly.
        patches = F.pad(maps, (0, 0, _STRIDE, 2 * _STRIDE - 1)).unfold(1, 3 * _STRIDE, _STRIDE)
        x = F.linear(patches.flatten(2), self.stem.weight.flatten(1)).unsqueeze(1)
        x = self.stem_norm(x.permute(0, 3, 1, 2)).relu_().permute(0, 2, 3, 1)
        x = self.blocks(x).squeeze(1)
        return self.head(torch.cat([x.mean(1), x.amax(1)], 1))
