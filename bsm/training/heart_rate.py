"""Keep a window's label right when augmentation changes its heart rate."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from bsm.labels import FAST_BPM, RHYTHMS_OF, SINUS_RHYTHMS, SLOW_BPM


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
