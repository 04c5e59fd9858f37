"""Run a network over windows of different lengths."""

from collections.abc import Iterator, Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F

# Rows in a batch: on a CPU, few enough to stay in its cache.
_ROWS = {"cpu": 4096, "other": 65536}
_MIN_LENGTH = 3


def batches_by_length(
    windows: Sequence[Tensor], device: torch.device
) -> Iterator[tuple[list[int], Tensor]]:
    """Indices and zero-padded ``(batch, length, features)`` tensors of windows of like length."""
    order = sorted(range(len(windows)), key=lambda i: -len(windows[i]))
    first = 0
    while first < len(order):
        length = max(len(windows[order[first]]), _MIN_LENGTH)
        chosen = order[first : first + max(_ROWS.get(device.type, _ROWS["other"]) // length, 1)]
        # Padding changes how a picture is read, so very different lengths stay apart.
        chosen = [i for i in chosen if max(len(windows[i]), _MIN_LENGTH) >= 0.75 * length]
        padded = nn.utils.rnn.pad_sequence([windows[i] for i in chosen], batch_first=True)
        yield chosen, F.pad(padded.to(device).float(), (0, 0, 0, length - padded.shape[1]))
        first += len(chosen)


@torch.no_grad()
def score_windows(network: nn.Module, windows: Sequence[Tensor]) -> list[Tensor]:
    """The network's probabilities for each ``(length, features)`` window."""
    scores: dict[int, Tensor] = {}
    for chosen, batch in batches_by_length(windows, next(network.parameters()).device):
        scores.update(zip(chosen, network(batch).float().softmax(-1), strict=True))
    return [scores[index] for index in range(len(windows))]
