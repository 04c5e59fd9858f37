"""Batches that are drawn and augmented on the run's device, so that no step waits for the host."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor, nn
from torch.utils.data import DataLoader

from bsm.datasets.record import is_simulated
from bsm.recording import FloatArray

Batch = dict[str, Any]


def draw_weights(
    groups: Iterable[tuple[str, Hashable, int]],
    worth: Callable[[int], float],
    simulated_share: float | None,
    balance: float = 0.0,
    kind_weights: Mapping[Any, float | None] = {},
) -> FloatArray:
    """How often to draw each example of each ``(patient, kind, number of examples)``.

    All of a patient's ``n`` examples of a kind count as ``worth(n)``. At ``balance=1`` the kinds
    then weigh the same, and at 0 as they come, before their ``kind_weights``. If there are both
    real and simulated patients, the latter get ``simulated_share``. The weights sum to 1.
    """
    groups, counts, totals = list(groups), Counter[Any](), Counter[Any]()
    for patient, kind, n in groups:
        counts[patient, kind] += n
    side = {p: simulated_share is not None and is_simulated(p) for p, _ in counts}
    for (patient, kind), n in counts.items():
        totals[side[patient], kind] += worth(n)  # type: ignore[assignment]
    each = {
        (patient, kind): (1 if (factor := kind_weights.get(kind)) is None else factor)
        * (worth(n) / n / totals[side[patient], kind] ** balance if n else 0)
        for (patient, kind), n in counts.items()
    }
    weights = np.array([each[patient, kind] for patient, kind, _ in groups], float)
    simulated = np.array([side[patient] for patient, _, _ in groups], int)
    masses = np.bincount(simulated, weights * [n for _, _, n in groups], 2)
    if simulated_share is not None and masses.all():
        return weights * (np.array([1 - simulated_share, simulated_share]) / masses)[simulated]
    return weights / (masses.sum() or 1)


def confuse(scores: Tensor, spread: float, sharpness: tuple[float, float] = (1, 1)) -> Tensor:
    """Bias and blur each window's ``(windows, time, ..., types)`` scores. Each time keeps its sum.

    A network is far surer of the patients that it learned from than of any other. ``spread`` is
    that of a bias on each log score, which is then multiplied by a ``sharpness`` in that range.
    """
    (n, _, *rest), (low, high), device = scores.shape, sharpness, scores.device
    bias = spread * torch.randn(n, 1, *rest, device=device)
    factor = high - (high - low) * torch.rand(n, *[1] * (scores.ndim - 1), device=device)
    # A CPU is five times as slow along a short last axis.
    scores, bias = scores.movedim(-1, 1).contiguous(), bias.movedim(-1, 1)
    confused = (factor * ((scores + 1e-5).log() + bias)).softmax(1) * scores.sum(1, keepdim=True)
    return confused.movedim(1, -1)


def cumulative_shares(weights: Tensor) -> Tensor:
    cumulative = weights.double().cumsum(0)
    return (cumulative / cumulative[-1]).float()


class Sampler(nn.Module):
    """Holds a stage's examples as buffers, and draws batches where those live."""

    n_examples: int
    cumulative_weight: Tensor

    def set_weights(self, weights: Tensor) -> None:
        self.n_examples = int((weights > 0).sum())
        self.register_buffer("cumulative_weight", cumulative_shares(weights))

    def pick(self, n: int, shares: Tensor | None = None) -> Tensor:
        """The indices of ``n`` examples, drawn by weight, or by other ``cumulative_shares``."""
        shares = self.cumulative_weight if shares is None else shares
        return torch.searchsorted(shares, torch.rand(n, device=shares.device), right=True)

    @torch.compiler.disable
    def choose(self, widths: Sequence[int]) -> int:
        """One of the widths for a whole batch. It is drawn on the host, which needs to know it."""
        return widths[int(torch.randint(len(widths), ()))]

    @abstractmethod
    def draw(self, n: int) -> Batch: ...


class SequenceSampler(Sampler):
    """Sequences of rows, such as beat tables or map columns, concatenated in ``values``."""

    values: Tensor
    starts: Tensor
    lengths: Tensor

    def __init__(self, sequences: Sequence[Tensor]) -> None:
        super().__init__()
        lengths = torch.tensor([len(sequence) for sequence in sequences])
        padding = sequences[0].new_zeros(1, sequences[0].shape[1])
        self.register_buffer("values", torch.cat([*sequences, padding]).cpu())
        self.register_buffer("starts", lengths.cumsum(0) - lengths)
        self.register_buffer("lengths", lengths)

    def index(self, sequence: Tensor, positions: Tensor) -> Tensor:
        """Where ``(batch, width)`` positions of each sequence are; past its end, the padding."""
        inside = positions < self.lengths[sequence, None]
        return torch.where(inside, self.starts[sequence, None] + positions, len(self.values) - 1)


class SampledDataModule(pl.LightningDataModule):
    """The training loader only counts steps, and each batch is drawn once it is on the device.

    ``steps_per_epoch=None`` draws as many examples as there are. Every process validates on the
    same fixed batches, and so comes to the same decisions.
    """

    sampler: Sampler
    validation: Sequence[Batch] = ()
    compiled_draw: Callable[[int], Batch] | None = None

    def __init__(self, batch_size: int, steps_per_epoch: int | None) -> None:
        super().__init__()
        self.batch_size, self.steps_per_epoch = batch_size, steps_per_epoch

    @abstractmethod
    def build(self) -> tuple[Sampler, Sequence[Batch]]:
        """The training sampler and the validation batches."""

    def setup(self, stage: str = "fit") -> None:
        if not self.validation:
            self.sampler, self.validation = self.build()
        if self.trainer is not None:
            self.sampler.to(self.trainer.strategy.root_device)

    @property
    def n_steps(self) -> int:
        return self.steps_per_epoch or -(-self.sampler.n_examples // self.batch_size)

    def train_dataloader(self) -> DataLoader:
        return DataLoader(range(self.n_steps), batch_size=None)  # type: ignore[arg-type]

    def val_dataloader(self) -> DataLoader:
        return DataLoader(self.validation, batch_size=None)  # type: ignore[arg-type]

    def on_after_batch_transfer(self, batch: Any, dataloader_idx: int) -> Batch:
        if not isinstance(batch, int):
            return batch
        if self.compiled_draw is None:
            return self.sampler.draw(self.batch_size)
        torch.compiler.cudagraph_mark_step_begin()  # The batch must outlive the step's own graph.
        return self.compiled_draw(self.batch_size)
