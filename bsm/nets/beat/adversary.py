"""The patient adversaries: one on the trunk's features, as published, and one on the map."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

PATCH_RADIUS = 4
"""A beat's patch of the map has this many columns (111 ms) on either side: no other beat fits."""

_LOG_FLOOR = 1e-4
_SCORE_GAIN = 10


def patch_features(scores: Tensor) -> Tensor:
    """What ``MapAdversary`` reads of ``(beats, n)`` scores: ``(beats, 2 n)``, logs and themselves.

    Without the floor, a network defeats it with huge logarithms of scores that nothing can see.
    The gain gives the scores about the range of their logarithms.
    """
    return torch.cat([(scores + _LOG_FLOOR).log(), _SCORE_GAIN * scores], 1)


class _ReverseGradient(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, weight: Tensor | float) -> Tensor:
        ctx.weight = weight
        return x.view_as(x)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return -ctx.weight * gradient, None


class FeatureAdversary(nn.Module):
    """Names the patient from ``(beats, features)``, and sends back ``−lambda2`` times its gradient.

    Minimising ``L_beat + L_patient`` then trains this head on ``L_patient`` and the trunk on
    ``L_beat − lambda2 · L_patient``. At 0 it only watches.
    """

    def __init__(self, n_features: int, n_patients: int, hidden: int = 64) -> None:
        super().__init__()
        self.head = nn.Sequential(
            # Without the norm, the trunk can raise the loss for ever by inflating its features.
            nn.LayerNorm(n_features, elementwise_affine=False),
            nn.Linear(n_features, hidden),
            nn.ReLU(),
            nn.Linear(hidden, n_patients),
        )

    def forward(self, features: Tensor, lambda2: Tensor | float) -> Tensor:
        return self.head(_ReverseGradient.apply(features, lambda2))


class MapAdversary(nn.Module):
    """The same for ``(beats, features)`` patches of the map, by linear discriminant analysis.

    A head that learns by gradient descent lags behind, and the network only has to move the
    patient to where it is not looking. This one is solved afresh at each step, from running
    moments of the beats that ``observe`` was given, so the patient has to go.
    """

    counts: Tensor
    sums: Tensor
    products: Tensor

    def __init__(
        self, n_features: int, n_patients: int, momentum: float = 0.1, ridge: float = 0.02
    ) -> None:
        super().__init__()
        self.momentum, self.ridge = momentum, ridge
        self.register_buffer("counts", torch.zeros(n_patients))
        self.register_buffer("sums", torch.zeros(n_patients, n_features))
        self.register_buffer("products", torch.zeros(n_features, n_features))

    def forward(self, patches: Tensor, lambda2: Tensor | float) -> Tensor:
        counts = self.counts + 1e-3
        means, centre = self.sums / counts[:, None], self.sums.sum(0) / counts.sum()
        covariance = (self.products - means.T @ self.sums) / counts.sum()
        covariance.diagonal().add_(self.ridge)
        offsets = (self.sums - self.counts[:, None] * centre) / counts[:, None]
        # Unlike `solve`, this does not make the host wait for a GPU.
        slopes = torch.linalg.solve_ex(covariance, offsets.T).result
        intercepts = counts.log() - (offsets * slopes.T).sum(1) / 2
        return (_ReverseGradient.apply(patches, lambda2) - centre) @ slopes + intercepts

    @torch.no_grad()
    def observe(self, patches: Tensor, patients: Tensor, weights: Tensor) -> None:
        members = F.one_hot(patients, len(self.counts)) * weights[:, None]
        self.counts.mul_(1 - self.momentum).add_(members.sum(0))
        self.sums.mul_(1 - self.momentum).add_(members.T @ patches)
        self.products.mul_(1 - self.momentum).add_((patches.T * weights) @ patches)
