"""The patient adversary."""

from typing import Any

import torch
from torch import Tensor, nn


class _ReverseGradient(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, weight: float) -> Tensor:
        ctx.weight = weight
        return x.view_as(x)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return -ctx.weight * gradient, None


class PatientAdversary(nn.Module):
    """Names the patient from ``(..., features)``, and sends back ``−lambda2`` times its gradient.

    Minimising ``L_beat + L_patient`` then trains this head on ``L_patient`` and the trunk on
    ``L_beat − lambda2 · L_patient``. At 0 it only watches.
    """

    def __init__(self, n_features: int, n_patients: int, lambda2: float, hidden: int = 64) -> None:
        super().__init__()
        self.lambda2 = lambda2
        self.head = nn.Sequential(
            # Without the norm, the trunk can raise the loss for ever by inflating its features.
            nn.LayerNorm(n_features, elementwise_affine=False),
            nn.Linear(n_features, hidden),
            nn.ReLU(),
            nn.Linear(hidden, n_patients),
        )

    def forward(self, features: Tensor) -> Tensor:
        return self.head(_ReverseGradient.apply(features, self.lambda2))
