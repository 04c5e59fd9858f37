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
class Hyperparameters:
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

    def __str__(self) -> str:
        return f"{self.projection}, d {self.d}, rank {'all' if self.rank is None else self.rank}"


class CommonMatrices(nn.Module):
    """Fitted classes. ``forward`` takes ``(batch, rows, columns)`` and gives squared distances.

    ``axes`` is ``(classes or 1, columns, d)``, ``means`` is ``(classes, rows, columns)``, and
    ``bases`` is ``(classes, rank, rows * d)``, with rows of zeros where a class has fewer.
    """

    axes: Tensor
    means: Tensor
    bases: Tensor

    def __init__(self, projection: str, axes: Tensor, means: Tensor, bases: Tensor) -> None:
        super().__init__()
        self.projection = projection
        self.register_buffer("axes", axes)
        self.register_buffer("means", means)
        self.register_buffer("bases", bases)

    def forward(self, matrices: Tensor) -> Tensor:
        features = torch.einsum("brn,knd->kbrd", matrices, self.axes)
        offsets = (features - (self.means @ self.axes)[:, None]).flatten(2)
        if self.projection != "own_residual":
            total = offsets.square().sum(2)
        else:
            flat, means = matrices.flatten(1), self.means.flatten(1)
            total = flat.norm(dim=1) ** 2 - 2 * means @ flat.T + means.norm(dim=1)[:, None] ** 2
        return (total - self._explained(offsets)).T

    def audit_distances(self, matrices: Tensor, true_classes: Tensor) -> Tensor:
        """Distances after projecting each matrix on its *true* class's axes. Not a classifier."""
        features = (matrices @ self.axes[true_classes]).flatten(1)
        offsets = features - (self.means @ self.axes).flatten(1)[:, None]
        return (offsets.square().sum(2) - self._explained(offsets)).T

    def _explained(self, offsets: Tensor) -> Tensor:
        """The squared length of the part inside each class's difference subspace (equation 24)."""
        return (offsets @ self.bases.mT).square_().sum(2)


def fit_common_matrices(
    batches: Iterable[Tensor],
    classes: Tensor,
    grid: Sequence[Hyperparameters],
    device: torch.device,
) -> list[CommonMatrices]:
    """A model on ``device`` for each point of the grid, sharing what work they can.

    ``classes`` counts from 0. The data matrices are held once, in main memory, and visit the device
    a batch at a time.
    """
    centred, n_used_rows = _by_class(batches, classes.cpu())
    means = torch.stack([group.mean(0) for group in centred])
    for group, mean in zip(centred, means, strict=True):
        group -= mean
    means, n_columns = means.to(device), means.shape[2]
    max_d = max(point.d for point in grid)
    if max_d > n_columns:
        raise InputError(f"d={max_d} is more than a signal's {n_columns} samples. Lower it.")

    @cache
    def axes(shared: bool) -> Tensor:
        sets = [centred] if shared else [[group] for group in centred]
        return torch.stack([principal_axes(groups, max_d, device) for groups in sets]).to(device)

    @cache
    def bases(shared: bool, d: int) -> Tensor:
        class_axes = axes(shared)[..., :d].expand(len(centred), -1, -1)
        spans = []
        for group, projection in zip(centred, class_axes, strict=True):
            features = [(batch @ projection).flatten(1).cpu() for batch in _batches(group, device)]
            spans.append(_difference_subspace(torch.cat(features)))
        return nn.utils.rnn.pad_sequence(spans, batch_first=True).to(device)

    models = []
    for point in grid:
        shared = point.projection == "shared"
        basis = bases(shared, point.d)[:, : point.rank]
        if basis.shape[1] >= n_used_rows * point.d and point.projection != "own_residual":
            raise InputError(
                f"d={point.d}: a class's examples span all {basis.shape[1]} features, so every "
                "distance to it is zero. Raise d, train on fewer examples, or set a rank (and, in "
                "an experiment, method.audit=false)."
            )
        models.append(CommonMatrices(point.projection, axes(shared)[..., : point.d], means, basis))
    return models


def principal_axes(groups: Sequence[Tensor], d: int, device: torch.device) -> Tensor:
    """2DPCA of centred ``(examples, rows, columns)`` groups: ``(columns, d)``, strongest first.

    Equations 15 and 16. Large products run on ``device``, and the result is where the groups are.
    """
    like, n_columns = groups[0], groups[0].shape[2]

    def scatter(vectors: Tensor | None = None) -> Tensor:
        """The scatter matrix, or its product with ``vectors``."""
        width = n_columns if vectors is None else vectors.shape[1]
        totals = like.new_zeros(len(groups), n_columns, width)
        for total, group in zip(totals, groups, strict=True):
            for batch in _batches(group, device):
                rows = batch.flatten(0, 1)
                total += (rows.T @ (rows if vectors is None else rows @ vectors.to(rows))).to(like)
        return totals.sum(0)

    if n_columns <= _EXACT_COLUMNS:
        return _eigenvectors(scatter())[1][:, :d].to(like)

    # Block Lanczos: the leading eigenvectors lie almost wholly in a few products of the scatter.
    start = torch.randn(n_columns, d + 2, generator=torch.Generator().manual_seed(0))
    basis = torch.linalg.qr(start.to(like)).Q
    products = [scatter(basis)]
    for _ in range(5):
        known = basis.shape[1]
        block = torch.linalg.qr(torch.cat([basis, products[-1]], 1)).Q[:, known:]
        basis = torch.cat([basis, block], 1)
        products.append(scatter(block))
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
        targets, classes = classes[: len(batch)], classes[len(batch) :]
        for k in targets.unique().tolist():
            members = (targets == k).nonzero()[:, 0]
            start, filled[k] = filled[k], filled[k] + len(members)
            torch.index_select(batch, 0, members, out=groups[k][start : filled[k]])
    return groups, int(varies.sum())


def _batches(group: Tensor, device: torch.device) -> Iterator[Tensor]:
    """A group's matrices on the device. A CPU has them already, and takes them whole."""
    # A batch, the one before it, and a product that is at most as large.
    step = batch_size(device, 3 * group.shape[1:].numel() * group.element_size(), len(group))
    return (batch.to(device) for batch in group.split(step))


def _difference_subspace(differences: Tensor) -> Tensor:
    """Equations 19 to 21: orthonormal rows that span those of ``differences``, strongest first."""
    exact = differences.cpu().double()
    values, vectors = _eigenvectors(exact @ exact.T)
    kept = values > values[0] * 1e-10
    kept[-1] = False  # centred examples span one direction fewer than their number
    return (vectors[:, kept].T @ exact / values[kept, None].sqrt()).to(differences)


def _eigenvectors(symmetric: Tensor) -> tuple[Tensor, Tensor]:
    # Some devices have no double precision, and these matrices are small.
    values, vectors = torch.linalg.eigh(symmetric.cpu().double())
    return values.flip(0), vectors.flip(1)
