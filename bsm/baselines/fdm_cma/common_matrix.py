"""2DPCA and the common matrix approach (CMA): classify matrices by distance to class subspaces.

The paper's distance between common matrices is the distance from a feature matrix to the affine
span of a class's training examples. An eigendecomposition gives the same span as its Gram-Schmidt
process, and also orders the directions, so that a subspace can be cut short.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import torch
from torch import Tensor, nn

from bsm.checks import at_least, one_of
from bsm.dsp.fdm import batch_size
from bsm.errors import InputError

PROJECTIONS = ("own", "own_residual", "shared")

_EXACT_COLUMNS = 1024  # beyond this, the scatter matrix costs too much to form


@dataclass(frozen=True)
class Reading:
    """One way to classify without knowing the label.

    ``own`` projects a matrix on each candidate class's axes. ``own_residual`` adds what that
    projection loses to the distance. ``shared`` has one set of axes for all classes. ``d`` counts
    the axes, and ``rank`` the directions kept in each class's subspace; ``None`` keeps all.
    """

    projection: str
    d: int
    rank: int | None

    def __post_init__(self) -> None:
        one_of("projection", self.projection, PROJECTIONS)
        at_least("d", self.d, 1)
        if self.rank is not None:
            at_least("rank", self.rank, 0)


class CommonMatrices(nn.Module):
    """Fitted classes. ``forward`` takes ``(batch, rows, columns)`` and gives squared distances.

    ``axes`` is ``(classes or 1, columns, d)``, ``means`` is ``(classes, rows, columns)``, and
    ``bases`` is ``(classes, rank, rows * d)``, with rows of zeros where a class has fewer.
    """

    axes: Tensor
    means: Tensor
    bases: Tensor

    def __init__(self, reading: Reading, axes: Tensor, means: Tensor, bases: Tensor) -> None:
        super().__init__()
        self.reading = reading
        self.register_buffer("axes", axes)
        self.register_buffer("means", means)
        self.register_buffer("bases", bases)

    def forward(self, matrices: Tensor) -> Tensor:
        features = torch.einsum("brn,knd->kbrd", matrices, self.axes)
        offsets = (features - (self.means @ self.axes)[:, None]).flatten(2)
        if self.reading.projection != "own_residual":
            whole = offsets.square().sum(2)
        else:
            flat, means = matrices.flatten(1), self.means.flatten(1)
            whole = flat.norm(dim=1) ** 2 - 2 * means @ flat.T + means.norm(dim=1)[:, None] ** 2
        return (whole - self._explained(offsets)).T

    def audit_distances(self, matrices: Tensor, true_classes: Tensor) -> Tensor:
        """Distances after projecting each matrix on its *true* class's axes. Not a classifier."""
        features = (matrices @ self.axes[true_classes]).flatten(1)
        offsets = features - (self.means @ self.axes).flatten(1)[:, None]
        return (offsets.square().sum(2) - self._explained(offsets)).T

    def _explained(self, offsets: Tensor) -> Tensor:
        return (offsets @ self.bases.mT).square_().sum(2)


def fit_common_matrices(
    matrices: Tensor, classes: Tensor, readings: Sequence[Reading]
) -> list[CommonMatrices]:
    """A model for each reading, sharing what work they can. ``classes`` counts from 0."""
    return fit_batches([matrices], classes, readings, matrices.device)


def fit_batches(
    batches: Iterable[Tensor], classes: Tensor, readings: Sequence[Reading], device: torch.device
) -> list[CommonMatrices]:
    """``fit_common_matrices`` of matrices that come in batches, with the models on ``device``.

    The matrices are held once, in main memory, and visit the device a batch at a time.
    """
    centred, n_used_rows = _by_class(batches, classes.cpu())
    means = torch.stack([group.mean(0) for group in centred])
    for group, mean in zip(centred, means, strict=True):
        group -= mean
    means, n_columns = means.to(device), means.shape[2]
    most = max(reading.d for reading in readings)
    if most > n_columns:
        raise InputError(f"d={most} is more than a signal's {n_columns} samples. Lower it.")

    @cache
    def axes(shared: bool) -> Tensor:
        sets = [centred] if shared else [[group] for group in centred]
        return torch.stack([principal_axes(groups, most, device) for groups in sets]).to(device)

    @cache
    def bases(shared: bool, d: int) -> Tensor:
        each = axes(shared)[..., :d].expand(len(centred), -1, -1)
        spans = [
            _span(torch.cat([(part @ own).flatten(1).cpu() for part in _batches(group, device)]))
            for group, own in zip(centred, each, strict=True)
        ]
        return nn.utils.rnn.pad_sequence(spans, batch_first=True).to(device)

    models = []
    for reading in readings:
        shared = reading.projection == "shared"
        basis = bases(shared, reading.d)[:, : reading.rank]
        if basis.shape[1] >= n_used_rows * reading.d and reading.projection != "own_residual":
            raise InputError(
                f"d={reading.d}: a class's examples span all {basis.shape[1]} features, so every "
                "distance to it is zero. Raise d, train on fewer examples, or set a rank (and, in "
                "an experiment, method.audit=false)."
            )
        models.append(CommonMatrices(reading, axes(shared)[..., : reading.d], means, basis))
    return models


def principal_axes(groups: Sequence[Tensor], d: int, device: torch.device | None = None) -> Tensor:
    """2DPCA of centred ``(examples, rows, columns)`` groups: ``(columns, d)``, strongest first.

    The large products run on ``device``, and the result is where the groups are.
    """
    like, n_columns = groups[0], groups[0].shape[2]
    device = device or like.device

    def scattered(vectors: Tensor | None = None) -> Tensor:
        """The scatter matrix, or its product with ``vectors``."""
        width = n_columns if vectors is None else vectors.shape[1]
        totals = like.new_zeros(len(groups), n_columns, width)
        for total, group in zip(totals, groups, strict=True):
            for batch in _batches(group, device):
                rows = batch.flatten(0, 1)
                total += (rows.T @ (rows if vectors is None else rows @ vectors.to(rows))).to(like)
        return totals.sum(0)

    if n_columns <= _EXACT_COLUMNS:
        return _eigenvectors(scattered())[1][:, :d].to(like)

    # Block Lanczos: the leading eigenvectors lie almost wholly in a few products of the scatter.
    start = torch.randn(n_columns, d + 2, generator=torch.Generator().manual_seed(0))
    basis = torch.linalg.qr(start.to(like)).Q
    products = [scattered(basis)]
    for _ in range(5):
        known = basis.shape[1]
        fresh = torch.linalg.qr(torch.cat([basis, products[-1]], 1)).Q[:, known:]
        basis = torch.cat([basis, fresh], 1)
        products.append(scattered(fresh))
    return basis @ _eigenvectors(basis.T @ torch.cat(products, 1))[1][:, :d].to(basis)


def _by_class(batches: Iterable[Tensor], classes: Tensor) -> tuple[list[Tensor], int]:
    """Each class's matrices in main memory, and how many rows vary within any matrix."""
    groups: list[Tensor] = []
    sizes = classes.bincount().tolist()
    filled, varies = [0] * len(sizes), torch.tensor(False)
    for batch in batches:
        varies = varies | batch.amax(2).ne(batch.amin(2)).any(0).cpu()
        batch = batch.cpu()
        groups = groups or [batch.new_empty(size, *batch.shape[1:]) for size in sizes]
        own, classes = classes[: len(batch)], classes[len(batch) :]
        for k in own.unique().tolist():
            members = (own == k).nonzero()[:, 0]
            start, filled[k] = filled[k], filled[k] + len(members)
            torch.index_select(batch, 0, members, out=groups[k][start : filled[k]])
    return groups, int(varies.sum())


def _batches(group: Tensor, device: torch.device) -> Iterator[Tensor]:
    """A group's matrices on the device. A CPU has them already, and takes them whole."""
    # A batch, the one before it, and a product that is at most as large.
    step = batch_size(device, 3 * group.shape[1:].numel() * group.element_size(), len(group))
    return (batch.to(device) for batch in group.split(step))


def _span(differences: Tensor) -> Tensor:
    """Orthonormal rows that span the rows of ``differences``, strongest first."""
    exact = differences.cpu().double()
    values, vectors = _eigenvectors(exact @ exact.T)
    kept = values > values[0] * 1e-10
    kept[-1] = False  # centred examples span one direction fewer than their number
    return (vectors[:, kept].T @ exact / values[kept, None].sqrt()).to(differences)


def _eigenvectors(symmetric: Tensor) -> tuple[Tensor, Tensor]:
    # Some devices have no double precision, and these matrices are small.
    values, vectors = torch.linalg.eigh(symmetric.cpu().double())
    return values.flip(0), vectors.flip(1)
