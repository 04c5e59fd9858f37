"""Orthogonal matching pursuit (OMP) for a batch of signals."""

import torch
from torch import Tensor

_CPU_VALUES = 2**20  # working values for one batch, few enough to stay in a CPU's cache
_DEVICE_VALUES = 2**27


def sparse_codes(signals: Tensor, dictionary: Tensor, n_nonzero: int) -> Tensor:
    """``(signals, atoms)`` codes of ``(signals, samples)`` over unit ``(atoms, samples)``."""
    return dense(*pursue(signals, dictionary, n_nonzero), len(dictionary))


def dense(atoms: Tensor, coefficients: Tensor, n_atoms: int) -> Tensor:
    """Spread the result of ``pursue`` over a last axis of ``n_atoms``."""
    codes = coefficients.new_zeros(*coefficients.shape[:-1], n_atoms)
    return codes.scatter_add_(-1, atoms.long(), coefficients)


def pursue(signals: Tensor, dictionary: Tensor, n_nonzero: int) -> tuple[Tensor, Tensor]:
    """The atoms in the order chosen, and their coefficients: both ``(signals, n_nonzero)``.

    Once a signal is matched, or no independent atom is left, its further coefficients are zero.
    Use double precision for a dictionary with similar atoms.
    """
    gram = dictionary @ dictionary.T
    values = _CPU_VALUES if signals.is_cpu else _DEVICE_VALUES
    batch = max(1, min(len(signals), values // (n_nonzero * len(gram))))
    directions = gram.new_empty(batch, n_nonzero, len(gram))
    parts = [
        _pursue(part @ dictionary.T, gram, directions[: len(part)]) for part in signals.split(batch)
    ]
    return torch.cat([atoms for atoms, _ in parts]), torch.cat([weights for _, weights in parts])


def _pursue(correlations: Tensor, gram: Tensor, directions: Tensor) -> tuple[Tensor, Tensor]:
    """Gram-Schmidt on the chosen atoms, known only by their products with every atom.

    ``directions[:, k]`` is the products of the k-th orthonormal direction. The residual's products
    then need one subtraction a step, and the coefficients one triangular solve at the end.
    """
    n_signals, n_nonzero, _ = directions.shape
    tiny = torch.finfo(gram.dtype).eps
    matched = correlations.abs().amax(1, keepdim=True) * tiny**0.5
    atoms, lengths, pivots = [], [], []
    for k in range(n_nonzero):
        strongest, atom = correlations.abs().max(1, keepdim=True)
        fresh = gram.index_select(0, atom[:, 0])
        if k:
            overlap = directions[:, :k].gather(2, atom[:, None].expand(-1, k, 1))
            fresh -= (overlap.mT @ directions[:, :k])[:, 0]
        square = fresh.gather(1, atom)
        useful = (strongest > matched) & (square > 100 * tiny)
        pivot = torch.where(useful, square, 1).sqrt()
        scale = useful / pivot
        direction = torch.mul(fresh, scale, out=directions[:, k])
        length = correlations.gather(1, atom) * scale
        correlations.addcmul_(direction, length, value=-1)
        atoms.append(atom)
        lengths.append(length)
        pivots.append(pivot)
    chosen = torch.cat(atoms, 1)
    triangle = directions.gather(2, chosen[:, None].expand(n_signals, n_nonzero, n_nonzero))
    triangle.diagonal(dim1=1, dim2=2).copy_(torch.cat(pivots, 1))
    solved = torch.linalg.solve_triangular(triangle, torch.stack(lengths, 1), upper=True)
    return chosen, solved[..., 0]
