"""Build beat-score maps in batches, on the network's device."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional as F

from bsm.dsp.preprocess import COLUMNS_PER_S, FS, HOP
from bsm.nets.beat.base import BeatNetwork

MAP_CHUNK_S = 312
"""For annotating in torch. About five minutes at a time measured fastest."""

# About what stays in a CPU's cache; a GPU wants far more at once.
_BATCH_S = {"cpu": 320, "other": 3600}


@dataclass(frozen=True, eq=False)
class BeatScoreMap:
    """``scores[i, j]`` is the probability of ``rows[i]`` at ``j / columns_per_s`` seconds."""

    scores: Tensor
    rows: tuple[str, ...]
    signal: Tensor
    """What the network read: the lead at 360 Hz, denoised and normalised."""
    columns_per_s: float = COLUMNS_PER_S


def map_signal(network: BeatNetwork, signal: Tensor) -> BeatScoreMap:
    return BeatScoreMap(build_maps(network, [signal])[0], network.rows, signal)


@torch.no_grad()
def build_maps(
    network: BeatNetwork, signals: Sequence[Tensor], chunk_s: float = 150
) -> list[Tensor]:
    """A ``(rows, columns)`` map for each prepared ``(samples,)`` signal; column i is sample 10 i.

    The signals are laid end to end with silence between them, and cut into chunks that overlap
    by the network's reach. So neither the chunk size nor the other signals change a map.
    """
    device, radius = network.head.weight.device, network.radius
    stride = HOP * network.stride
    pieces = [F.pad(signal.to(device), (radius, -len(signal) % stride)) for signal in signals]
    joined = torch.cat(pieces)
    n_scored = len(joined) - radius
    n_chunks = -(-n_scored // (HOP * max(round(chunk_s * COLUMNS_PER_S), 1)))
    step = stride * -(-n_scored // (stride * n_chunks))
    chunks = F.pad(joined, (0, n_chunks * step - n_scored + radius)).unfold(
        0, step + 2 * radius, step
    )
    at_once = max(_BATCH_S.get(device.type, _BATCH_S["other"]) * FS // chunks.shape[1], 1)
    scores = torch.cat([network(some).transpose(1, 2) for some in chunks.split(at_once)])
    scores, maps, first = scores.flatten(0, 1), [], 0
    for signal, piece in zip(signals, pieces, strict=True):
        maps.append(scores[first : first + -(-len(signal) // HOP)].T)
        first += len(piece) // HOP
    return maps


def nearest_columns(samples: Tensor, scores: Tensor) -> Tensor:
    """The column of the map ``scores`` that is nearest to each sample."""
    return (samples / HOP).round().long().clamp(0, scores.shape[1] - 1)


def keep_columns_at(scores: Tensor, peaks: Tensor) -> Tensor:
    """The original BSM: the scores in the R peaks' columns, and zeros between."""
    return torch.zeros_like(scores).index_copy_(1, peaks, scores[:, peaks])
