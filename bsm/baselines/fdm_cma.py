"""FDM-CMA (Kirkbas and Kizilkaya 2025): data matrices of signals, read by common matrices."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from bsm.baselines.checks import class_indices, finite_array, not_fitted
from bsm.baselines.common_matrix import CommonMatrices, Reading, fit_common_matrices
from bsm.baselines.weights import read_weights, write_weights
from bsm.checks import positive, some_of
from bsm.dsp.fdm import ROWS, band_edges, time_frequency
from bsm.errors import InputError
from bsm.recording import StrArray

PARTS = ("time_frequency", "spectrum", "signal")

_BLOCK_SAMPLES = 2**14  # samples in one step of building matrices, to stay in a CPU's cache
_BATCH_SAMPLES = 2**15


def data_matrices(
    signals: Tensor, fs: float, parts: Sequence[str] = PARTS, edges: Tensor | None = None
) -> Tensor:
    """Stack 60 time-frequency rows, the spectrum and the signal: ``(signals, 62, samples)``.

    Each part is scaled by its own peak. ``edges`` is ``band_edges(signals)``, if already known.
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
        step = max(1, _BLOCK_SAMPLES // n_samples) if signals.is_cpu else n_signals
        for start in range(0, n_signals, step):
            block = slice(start, start + step)
            image = time_frequency(centred[block], fs, edges[block])
            torch.div(image, _peak(image), out=matrices[block, :first])
    return matrices


def batch_slices(n_signals: int, n_samples: int) -> list[slice]:
    """Batches whose data matrices are small enough to hold at once."""
    step = max(1, _BATCH_SAMPLES // n_samples)
    return [slice(start, start + step) for start in range(0, n_signals, step)]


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
        batch = self._tensor(signals)
        names, classes = class_indices(labels, len(batch))
        matrices = data_matrices(batch, self.fs, self.parts)
        indices = torch.as_tensor(classes, device=self.device)
        (self.model,) = fit_common_matrices(matrices, indices, [self.reading])
        self.labels = names
        return self

    def predict(self, signals: ArrayLike) -> StrArray:
        """The label of the nearest class for each of ``(examples, samples)`` signals."""
        if self.model is None:
            raise not_fitted(self)
        batch = self._tensor(signals)
        if batch.shape[1] != (n_samples := self.model.means.shape[2]):
            raise InputError(
                f"signals: {batch.shape[1]} samples each, but the model learned from "
                f"{n_samples}. Cut them to that length."
            )
        edges = band_edges(batch)
        nearest = [
            self.model(data_matrices(batch[part], self.fs, self.parts, edges[part])).argmin(1)
            for part in batch_slices(*batch.shape)
        ]
        return self.labels[torch.cat(nearest).cpu().numpy()]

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
        return torch.tensor(np.ascontiguousarray(array), device=self.device)


def _peak(values: Tensor) -> Tensor:
    """Each example's largest value, or 1 for a flat one."""
    peak = values.amax(tuple(range(1, values.ndim)), keepdim=True)
    return torch.where(peak > 0, peak, 1)
