"""Muon (Jordan et al. 2024) for weight matrices, with AdamW for the rest."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)
_NARROWEST = 16


class Muon(torch.optim.AdamW):
    """Steps along the momentum with its singular values made equal, at AdamW's size of step.

    torch's own takes only 2-D weights, and a second optimiser for the others. Lightning can then
    no longer step for us.
    """

    def __init__(
        self, params: Iterable[Tensor], lr: float, weight_decay: float = 0.0, momentum: float = 0.9
    ) -> None:
        super().__init__(params, lr, weight_decay=weight_decay, foreach=True)
        self.momentum = momentum

    def step(self, closure: Any = None) -> Any:
        loss = None if closure is None else closure()
        for group in self.param_groups:
            taught = [weight for weight in group["params"] if weight.grad is not None]
            if weights := [weight for weight in taught if min(_shape(weight)) >= _NARROWEST]:
                self._step_matrices(weights, group["lr"], group["weight_decay"])
        super().step()
        return loss

    @torch.no_grad()
    def _step_matrices(self, weights: list[Tensor], lr: float, weight_decay: float) -> None:
        """A few calls for each shape and none for each weight, since a GPU waits on every call."""
        directions: list[Any] = [weight.grad for weight in weights]
        for weight in weights:
            weight.grad = None  # So AdamW passes it over.
            if not self.state[weight]:
                # Loading a checkpoint into AdamW expects a step count.
                self.state[weight].update(step=torch.tensor(0.0), momentum=torch.zeros_like(weight))
        means = [self.state[weight]["momentum"] for weight in weights]
        torch._foreach_lerp_(means, directions, 1 - self.momentum)
        torch._foreach_lerp_(directions, means, self.momentum)
        torch._foreach_mul_(weights, 1 - lr * weight_decay)
        alike: dict[tuple[int, int], list[tuple[Tensor, Tensor]]] = {}
        for weight, direction in zip(weights, directions, strict=True):
            alike.setdefault(_shape(weight), []).append((weight, direction.flatten(1)))
        for shape, pairs in alike.items():
            own, matrices = zip(*pairs, strict=True)
            steps = orthogonalise(torch.stack(matrices))
            shaped = [step.reshape_as(weight) for step, weight in zip(steps, own, strict=True)]
            torch._foreach_sub_(own, shaped, alpha=0.2 * lr * max(shape) ** 0.5)


def _shape(weight: Tensor) -> tuple[int, int]:
    return len(weight), weight.numel() // len(weight)


def orthogonalise(matrices: Tensor) -> Tensor:
    """``(n, rows, columns)`` with their singular values brought near 1."""
    if matrices.shape[1] > matrices.shape[2]:
        return orthogonalise(matrices.mT).mT
    a, b, c = _NEWTON_SCHULZ
    x = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(5):
        gram = x @ x.mT
        x = torch.baddbmm(x, torch.baddbmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
    return x
