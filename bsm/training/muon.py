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
        with torch.no_grad():
            for group in self.param_groups:
                alike: dict[tuple[int, int], list[Tensor]] = {}
                for weight in group["params"]:
                    shape = len(weight), weight.numel() // len(weight)
                    if weight.grad is not None and min(shape) >= _NARROWEST:
                        alike.setdefault(shape, []).append(weight)
                for shape, weights in alike.items():
                    self._step_matrices(weights, shape, group["lr"], group["weight_decay"])
        super().step()
        return loss

    def _step_matrices(
        self, weights: list[Tensor], shape: tuple[int, int], lr: float, weight_decay: float
    ) -> None:
        directions = []
        for weight in weights:
            assert weight.grad is not None
            state = self.state[weight]
            # Loading a checkpoint into AdamW expects a step count.
            state.setdefault("step", torch.tensor(0.0))
            mean = state.setdefault("momentum", torch.zeros_like(weight))
            mean.lerp_(weight.grad, 1 - self.momentum)
            directions.append(weight.grad.lerp(mean, self.momentum).reshape(shape))
            weight.grad = None  # So AdamW passes it over.
        for weight, step in zip(weights, orthogonalise(torch.stack(directions)), strict=True):
            weight.mul_(1 - lr * weight_decay)
            weight.sub_(step.reshape(weight.shape), alpha=0.2 * lr * max(shape) ** 0.5)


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
