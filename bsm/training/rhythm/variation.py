"""How the rhythm stage augments a batch, and keeps its labels right when the rate changes."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from bsm.checks import one_of, within
from bsm.labels import FAST_BPM, RHYTHMS_OF, SINUS_RHYTHMS, SLOW_BPM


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


class RateLabels(nn.Module):
    """SB, SR and GSVT are named by rate, so each of their patients can show all three.

    Such a window keeps its rate if that rate does not give its label, or if the new label is not
    in ``labels``. So do finer labels within the three, such as ST. GSVT is taken for sinus
    tachycardia, which mislabels the rare other tachycardia that is slow enough to cross the border.
    """

    answers: Tensor
    named_by_rate: Tensor

    def __init__(self, labels: Sequence[str]) -> None:
        super().__init__()
        answers = [[label == name for label in labels] for name in SINUS_RHYTHMS]
        groups = [(name,) for name in SINUS_RHYTHMS]
        self.register_buffer("answers", torch.tensor(answers))
        self.register_buffer(
            "named_by_rate", torch.tensor([RHYTHMS_OF.get(label) in groups for label in labels])
        )

    def forward(self, rate_bpm: Tensor, allowed: Tensor, speeds: Tensor) -> tuple[Tensor, Tensor]:
        """The ``(windows,)`` speeds that may be used, and the ``(windows, labels)`` answers."""
        old, new = (
            self.answers[(bpm >= SLOW_BPM).long() + (bpm > FAST_BPM).long()]
            for bpm in (rate_bpm, rate_bpm * speeds)
        )
        by_rate = (allowed & self.named_by_rate).any(1)
        renamed = by_rate & (allowed == old).all(1) & new.any(1)
        return torch.where(renamed | ~by_rate, speeds, 1), new.where(renamed[:, None], allowed)
