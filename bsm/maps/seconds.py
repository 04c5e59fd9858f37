"""Run the per-second rhythm network over whole maps."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from bsm.nets.batching import score_windows
from bsm.nets.rhythm.per_second import COLUMNS, OwnSecondNet


def whole_seconds(scores: Tensor) -> Tensor:
    """A ``(..., rows, columns)`` map as ``(..., seconds * 36, rows)``, cut or padded to fit."""
    n_seconds = max(round(scores.shape[-1] / COLUMNS), 1)
    return F.pad(scores, (0, n_seconds * COLUMNS - scores.shape[-1])).mT


@torch.no_grad()
def score_seconds(network: nn.Module, maps: Sequence[Tensor]) -> list[Tensor]:
    """``(seconds, labels)`` probabilities for each result of ``whole_seconds``."""
    # Padding may change what a user's network says, so it gets none.
    scores = score_windows(network, maps, isinstance(network, OwnSecondNet), long=True)
    return [own[: len(read) // COLUMNS] for own, read in zip(scores, maps, strict=True)]
