"""While exporting, swap an operation for others that give the same values.

Some operations do not export at all. The rest export to something that ONNX Runtime runs slowly.
"""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F
from torch.overrides import TorchFunctionMode

_VECTOR = 16
"""ONNX Runtime's fast convolutions take channels in blocks of up to this many."""
_WIDE_POOL = 32


class Rewriting(TorchFunctionMode):
    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        return _REWRITES.get(func, func)(*args, **(kwargs or {}))


def _so_far(x: Tensor, dim: int, hidden: float) -> Tensor:
    """For each place along ``dim``, a new last axis with the values up to it, then ``hidden``."""
    places = torch.arange(x.shape[dim])
    seen = torch.where(places <= places[:, None], x.transpose(dim, -1).unsqueeze(-2), hidden)
    return seen.transpose(dim % x.ndim, -2)


def _unfold(x: Tensor, dim: int, size: int, step: int) -> Tensor:
    """Copies whole steps, where the usual export gathers one number at a time."""
    if step == 1 or dim != -1:
        return x.unfold(dim, size, step)
    n_windows, n_steps = (x.shape[-1] - size) // step + 1, -(-size // step)
    n_rows = n_windows + n_steps - 1
    rows = F.pad(x, (0, n_rows * step - x.shape[-1])).unflatten(-1, (n_rows, step))
    parts = [rows.narrow(-2, i, n_windows)[..., : size - i * step] for i in range(n_steps)]
    return torch.cat(parts, -1)


def _convolve(x: Tensor, weight: Tensor, *rest: Any) -> Tensor:
    """With channels of zeros up to a whole block. Fewer than one have a fast way of their own."""
    n_channels = x.shape[1]
    if n_channels > _VECTOR and n_channels % _VECTOR and n_channels == weight.shape[1]:
        x, weight = (F.pad(own, (0, 0, 0, 0, 0, -n_channels % _VECTOR)) for own in (x, weight))
    return F.conv2d(x, weight, *rest)


def _pool(x: Tensor, size: int, *rest: Any) -> Tensor:
    """A wide sliding mean as the difference of two running sums."""
    if rest != (1,) or size < _WIDE_POOL:
        return F.avg_pool1d(x, size, *rest)
    sums = F.pad(x, (1, 0)).double().cumsum(-1)
    return (sums[..., size:] - sums[..., :-size]).float() / size


def _softmax(x: Tensor, dim: int) -> Tensor:
    """Over another axis than the last, the usual export transposes twice."""
    if dim % x.ndim == x.ndim - 1:
        return x.softmax(dim)
    powers = (x - x.amax(dim, keepdim=True)).exp()
    return powers / powers.sum(dim, keepdim=True)


def _sum(x: Tensor, *axes: Any, **named: Any) -> Tensor:
    """Over the first axis, a product is many times faster."""
    if axes != (0,) or named:
        return x.sum(*axes, **named)
    return (x.new_ones(1, x.shape[0]) @ x.flatten(1)).reshape(x.shape[1:])


_REWRITES: dict[Any, Callable[..., Any]] = {
    Tensor.cummax: lambda x, dim: _so_far(x, dim, -torch.inf).max(-1),
    Tensor.cummin: lambda x, dim: _so_far(x, dim, torch.inf).min(-1),
    # A clamp fails between a float and an int.
    Tensor.clamp: lambda x, *limits, **named: x.clamp(*map(float, limits), **named),
    Tensor.unfold: _unfold,
    F.conv2d: _convolve,
    F.avg_pool1d: _pool,
    Tensor.softmax: _softmax,
    Tensor.sum: _sum,
    Tensor.square: lambda x: x * x,
}
