"""Maps kept on disk, by weights and prepared signal (which covers the data and the settings)."""

from collections.abc import Sequence
from pathlib import Path

import torch
from torch import Tensor

from bsm.io.cache import Arrays, cached_arrays
from bsm.maps.build import build_maps
from bsm.nets.beat.base import HOP, BeatNetwork
from bsm.nets.beat.folded import for_scoring
from bsm.nets.catalog import blueprint

_FORMAT = 1


def cached_maps(network: BeatNetwork, signals: Sequence[Tensor], folder: Path) -> list[Tensor]:
    """``build_maps`` in half precision, read from ``folder`` when they were built before."""
    built: list[Tensor] = []

    def build() -> Arrays:
        built.append(torch.cat(build_maps(for_scoring(network), signals), 1).half())
        return {"maps": built[0].cpu().numpy()}

    weights = {name: value.cpu().numpy() for name, value in network.state_dict().items()}
    key = [_FORMAT, blueprint(network), weights, [signal.cpu().numpy() for signal in signals]]
    stored = cached_arrays(folder, key, build)["maps"]
    maps = built[0] if built else torch.from_numpy(stored).to(network.head.weight.device)
    return list(maps.split([-(-len(signal) // HOP) for signal in signals], 1))
