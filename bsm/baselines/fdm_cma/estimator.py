"""FDM-CMA (Kirkbas and Kizilkaya 2025): data matrices of signals, read by common matrices."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from bsm.baselines.checks import class_indices, finite_array, not_fitted
from bsm.baselines.fdm_cma.common_matrix import CommonMatrices, Reading, fit_batches
from bsm.baselines.weights import read_weights, write_weights
from bsm.checks import positive, some_of
from bsm.dsp.fdm import ROWS, band_edges, batch_size, time_frequency, time_frequency_batch_size
from bsm.errors import InputError
from bsm.recording import StrArray

PARTS = ("time_frequency", "spectrum", "signal")

_BATCH_SAMPLES = 2**15  # on a CPU
# A batch of float32 matrices, the batch before it, and what a model computes from them.
_BYTES_PER_SAMPLE = 8 * (ROWS + 2) * 4


def data_matrices(
    signals: Tensor, fs: float, parts: Sequence[str] = PARTS, edges: Tensor | None = None
) -> Tensor:
    """Stack 60 time-frequency rows, the spectrum and the signal: ``(signals, 62, samples)``.

    Each part is scaled by its own peak. ``edges`` is ``band_edges(signals)``, if already known.
    For more matrices than the device can hold, use ``matrix_batches``.
    """
    n_signals, n_samples = signals.shape
    first = ROWS if "time_frequency" in parts else 0
    matrices = signals.new_empty(n_signals, first + len({*parts} - {"time_frequency"}), n_samples)
    centred = (signals - signals.mean(1, keepdim=True)) / _peak(signals.abs())
    if "signal" in parts:
        matrices[:, -1] = centred
    if "spectrum" in parts:
        spectra = torch.fft.fft(centred).abs()
        matrices[:, first] = spectra / _peak(spectra)
    if first:
        edges = band_edges(signals) if edges is None else edges
        step = time_frequency_batch_size(signals, edges)
        for start in range(0, n_signals, step):
            block = slice(start, start + step)
            image = time_frequency(centred[block], fs, edges[block])
            torch.div(image, _peak(image), out=matrices[block, :first])
    return matrices


def batch_slices(n_signals: int, n_samples: int, device: str | torch.device = "cpu") -> list[slice]:
    """Batches whose data matrices are small enough to hold and classify at once."""
    bytes_each = _BYTES_PER_SAMPLE * n_samples
    step = batch_size(torch.device(device), bytes_each, _BATCH_SAMPLES // n_samples)
    return [slice(start, start + step) for start in range(0, n_signals, step)]


def matrix_batches(
    signals: Tensor,
    fs: float,
    parts: Sequence[str],
    device: torch.device,
    edges: Tensor | None = None,
) -> Iterator[Tensor]:
    """``data_matrices`` in order, built on ``device``, which gets only a batch at a time."""
    if edges is None and "time_frequency" in parts:
        edges = band_edges(signals, device)
    n_signals, n_samples = signals.shape
    for batch in batch_slices(n_signals, n_samples, device):
        own_edges = None if edges is None else edges[batch].to(device)
        yield data_matrices(signals[batch].to(device), fs, parts, own_edges)


class FdmCma:
    """Classify signals of one length, such as beats cut round their R peaks, or whole records."""

    def __init__(
        self,
        fs: float,
        *,
        projection: str = "shared",
        d: int = 20,
        rank: int | None = None,
        parts: Sequence[str] = PARTS,
        device: str | torch.device = "cpu",
    ) -> None:
        positive("fs", fs)
        self.fs = fs
        self.reading = Reading(projection, d, rank)
        self.parts = some_of("parts", parts, PARTS)
        self.device = device
        self.labels = np.array([], str)
        self.model: CommonMatrices | None = None

    def fit(self, signals: ArrayLike, labels: ArrayLike) -> Self:
        """Learn from ``(examples, samples)`` signals and a label for each."""
        examples = self._tensor(signals)
        names, classes = class_indices(labels, len(examples))
        batches, indices = self._matrices(examples), torch.as_tensor(classes)
        (self.model,) = fit_batches(batches, indices, [self.reading], torch.device(self.device))
        self.labels = names
        return self

    def predict(self, signals: ArrayLike) -> StrArray:
        """The label of the nearest class for each of ``(examples, samples)`` signals."""
        if self.model is None:
            raise not_fitted(self)
        examples = self._tensor(signals)
        if examples.shape[1] != (n_samples := self.model.means.shape[2]):
            raise InputError(
                f"signals: {examples.shape[1]} samples each, but the model learned from "
                f"{n_samples}. Cut them to that length."
            )
        nearest = [self.model(batch).argmin(1).cpu() for batch in self._matrices(examples)]
        return self.labels[torch.cat(nearest).numpy()]

    def save(self, path: Path) -> None:
        if self.model is None:
            raise not_fitted(self)
        arrays = {name: tensor.cpu().numpy() for name, tensor in self.model.state_dict().items()}
        settings = {"fs": self.fs, "parts": self.parts, "labels": self.labels.tolist()}
        write_weights(path, "fdm_cma", arrays, settings | asdict(self.reading))

    @classmethod
    def load(cls, path: Path, device: str | torch.device = "cpu") -> Self:
        arrays, settings = read_weights(path, "fdm_cma")
        labels = np.array(settings.pop("labels"))
        tensors = {name: torch.tensor(array, device=device) for name, array in arrays.items()}
        loaded = cls(**settings, device=device)
        loaded.labels, loaded.model = labels, CommonMatrices(loaded.reading, **tensors)
        return loaded

    def _tensor(self, signals: ArrayLike) -> Tensor:
        array = finite_array("signals", signals, "examples", "samples")
        if array.shape[1] < 2:
            raise InputError("signals: one sample has no spectrum. Give longer signals.")
        return torch.tensor(np.ascontiguousarray(array))

    def _matrices(self, signals: Tensor) -> Iterator[Tensor]:
        return matrix_batches(signals, self.fs, self.parts, torch.device(self.device))


def _peak(values: Tensor) -> Tensor:
    """Each example's largest value, or 1 for a flat one."""
    peak = values.amax(tuple(range(1, values.ndim)), keepdim=True)
    return torch.where(peak > 0, peak, 1)
