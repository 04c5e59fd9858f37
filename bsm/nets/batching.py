"""Run a network over windows of different lengths."""

from collections.abc import Iterator, Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F

# Rows in a batch: on a CPU, few enough to stay in its cache.
_ROWS = {"cpu": 4096, "other": 65536}
_COLUMNS_FOR_A_ROW, _THINNED_COLUMNS_FOR_A_ROW = 2, 16
_MIN_LENGTH = 3
_MIN_COLUMNS = 32  # Five halvings, as in most backbones, leave one.


def batches_by_length(
    windows: Sequence[Tensor], device: torch.device, images: bool = False, long: bool = False
) -> Iterator[tuple[list[int], Tensor]]:
    """Indices and zero-padded ``(batch, length, features)`` tensors of windows of like length.

    Padding changes how an image is read, so ``images`` share a batch only with equally long ones.
    ``long`` windows are maps that the network thins at once, so that more of them fit.
    """
    n_rows = _ROWS.get(device.type, _ROWS["other"]) * (_COLUMNS_FOR_A_ROW if images else 1)
    n_rows *= _THINNED_COLUMNS_FOR_A_ROW if long else 1
    shortest, likeness = (_MIN_COLUMNS, 1) if images else (_MIN_LENGTH, 0.75)
    order = sorted(range(len(windows)), key=lambda i: -len(windows[i]))
    first = 0
    while first < len(order):
        length = max(len(windows[order[first]]), shortest)
        chosen = order[first : first + max(n_rows // length, 1)]
        chosen = [i for i in chosen if max(len(windows[i]), shortest) >= likeness * length]
        padded = nn.utils.rnn.pad_sequence([windows[i] for i in chosen], batch_first=True)
        yield chosen, F.pad(padded.to(device).float(), (0, 0, 0, length - padded.shape[1]))
        first += len(chosen)


@torch.no_grad()
def score_windows(
    network: nn.Module, windows: Sequence[Tensor], images: bool = False, long: bool = False
) -> list[Tensor]:
    """The network's probabilities for each ``(length, features)`` window."""
    scores: dict[int, Tensor] = {}
    device = next(network.parameters()).device
    for chosen, batch in batches_by_length(windows, device, images, long):
        scores.update(zip(chosen, network(batch).float().softmax(-1), strict=True))
    return [scores[index] for index in range(len(windows))]
