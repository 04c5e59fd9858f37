"""FDM-CMA (Kirkbas and Kizilkaya 2025): data matrices of signals, read by common matrices."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from bsm.baselines.checks import check_fitted, class_indices, finite_array
from bsm.baselines.fdm_cma.common_matrix import CommonMatrices, Hyperparameters, fit_common_matrices
from bsm.baselines.weights import read_weights, write_weights
from bsm.checks import positive, some_of
from bsm.dsp.fdm import ROWS, band_edges, batch_size, time_frequency, time_frequency_batch_size
from bsm.errors import InputError
from bsm.recording import IntArray, StrArray

PARTS = ("time_frequency", "spectrum", "signal")

_BATCH_SAMPLES = 2**15  # on a CPU
# A batch of float32 matrices, the batch before it, and what a model computes from them.
_BYTES_PER_SAMPLE = 8 * (ROWS + 2) * 4


def data_matrices(
    signals: Tensor, fs: float, parts: Sequence[str] = PARTS, edges: Tensor | None = None
) -> Tensor:
    """Stack 60 time-frequency rows, the spectrum and the signal: ``(signals, 62, samples)``.

    Equations 1 and 14. Each part is scaled by its peak. ``edges`` is ``band_edges(signals)``, if
    already known. For more matrices than the device can hold, use ``matrix_batches``.
    """
    n_signals, n_samples = signals.shape
    image_rows = ROWS if "time_frequency" in parts else 0
    matrices = signals.new_empty(
        n_signals, image_rows + len({*parts} - {"time_frequency"}), n_samples
    )
    centred = (signals - signals.mean(1, keepdim=True)) / _peak(signals.abs())
    if "signal" in parts:
        matrices[:, -1] = centred
    if "spectrum" in parts:
        spectra = torch.fft.fft(centred).abs()
        matrices[:, image_rows] = spectra / _peak(spectra)
    if image_rows:
        edges = band_edges(signals) if edges is None else edges
        step = time_frequency_batch_size(signals, edges)
        for start in range(0, n_signals, step):
            block = slice(start, start + step)
            image = time_frequency(centred[block], fs, edges[block])
            torch.div(image, _peak(image), out=matrices[block, :image_rows])
    return matrices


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
    step = batch_size(device, _BYTES_PER_SAMPLE * n_samples, _BATCH_SAMPLES // n_samples)
    for start in range(0, n_signals, step):
        batch_edges = None if edges is None else edges[start : start + step].to(device)
        yield data_matrices(signals[start : start + step].to(device), fs, parts, batch_edges)


def nearest_classes(batches: Iterable[Tensor], models: Sequence[CommonMatrices]) -> IntArray:
    """Equation 26: ``(models, examples)`` indices of classes. No label is in reach here."""
    nearest = [torch.stack([model(batch).argmin(1) for model in models]).cpu() for batch in batches]
    return torch.cat(nearest, 1).numpy()


class FdmCma:
    """Classify signals of one length, such as beats cut round their R peaks, or whole records."""

    model: CommonMatrices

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
        self.hyperparameters = Hyperparameters(projection, d, rank)
        self.parts = some_of("parts", parts, PARTS)
        self.device = torch.device(device)
        self.labels = np.array([], str)

    def fit(self, signals: ArrayLike, labels: ArrayLike) -> Self:
        """Learn from ``(examples, samples)`` signals and a label for each."""
        examples = _signal_tensor(signals)
        names, classes = class_indices(labels, len(examples))
        batches = matrix_batches(examples, self.fs, self.parts, self.device)
        grid = [self.hyperparameters]
        (self.model,) = fit_common_matrices(batches, torch.as_tensor(classes), grid, self.device)
        self.labels = names
        return self

    def predict(self, signals: ArrayLike) -> StrArray:
        """The label of the nearest class for each of ``(examples, samples)`` signals."""
        check_fitted(self)
        examples = _signal_tensor(signals)
        if examples.shape[1] != (n_samples := self.model.means.shape[2]):
            raise InputError(
                f"signals: {examples.shape[1]} samples each, but the model learned from "
                f"{n_samples}. Cut them to that length."
            )
        batches = matrix_batches(examples, self.fs, self.parts, self.device)
        return self.labels[nearest_classes(batches, [self.model])[0]]

    def save(self, path: Path) -> None:
        check_fitted(self)
        arrays = {name: tensor.cpu().numpy() for name, tensor in self.model.state_dict().items()}
        settings = {"fs": self.fs, "parts": self.parts, "labels": self.labels.tolist()}
        write_weights(path, "fdm_cma", arrays, settings | asdict(self.hyperparameters))

    @classmethod
    def load(cls, path: Path, device: str | torch.device = "cpu") -> Self:
        arrays, settings = read_weights(path, "fdm_cma")
        labels = np.array(settings.pop("labels"))
        tensors = {name: torch.tensor(array, device=device) for name, array in arrays.items()}
        loaded = cls(**settings, device=device)
        loaded.labels, loaded.model = labels, CommonMatrices(settings["projection"], **tensors)
        return loaded


def _signal_tensor(signals: ArrayLike) -> Tensor:
    array = finite_array("signals", signals, "examples", "samples")
    if array.shape[1] < 2:
        raise InputError("signals: one sample has no spectrum. Give longer signals.")
    return torch.tensor(np.ascontiguousarray(array))


def _peak(values: Tensor) -> Tensor:
    """Each example's largest value, or 1 for a flat one."""
    peak = values.amax(tuple(range(1, values.ndim)), keepdim=True)
    return torch.where(peak > 0, peak, 1)
