"""What augmentation changes in each batch of the rhythm stage."""

from dataclasses import dataclass

import torch
from torch import Tensor

from bsm.checks import one_of, within


@dataclass(frozen=True)
class Variation:
    """See ``configs/method/rhythm_network.yaml``."""

    polarity: bool = True
    waves: float = 0.0
    rate: float = 0.0
    shift_s: float = 0.0
    types: float = 0.0

    def __post_init__(self) -> None:
        one_of("rhythm.vary.polarity", self.polarity, (True, False))
        within("rhythm.vary.waves", self.waves, high=0.5)
        within("rhythm.vary.rate", self.rate, high=0.5)
        within("rhythm.vary.shift_s", self.shift_s)
        within("rhythm.vary.types", self.types, high=5)


def log_uniform_factors(n: int, spread: float, device: torch.device) -> Tensor:
    """``(n,)`` factors whose logarithms lie within ``spread`` of 0."""
    return (spread * (2 * torch.rand(n, device=device) - 1)).exp()
