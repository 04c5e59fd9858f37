"""Figures for TensorBoard."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from bsm.dsp.preprocess import FS
from bsm.recording import FloatArray


def map_figure(signal: FloatArray, scores: FloatArray, rows: Sequence[str], title: str) -> Figure:
    """A prepared ECG above its ``(rows, columns)`` map."""
    figure = Figure(figsize=(10, 4), layout="constrained")
    ecg, image = figure.subplots(2, sharex=True, height_ratios=(2, 3))
    ecg.plot(np.arange(len(signal)) / FS, signal, color="black", linewidth=0.7)
    ecg.set_title(title, parse_math=False)
    ecg.set_ylabel("ECG")
    extent = (0, len(signal) / FS, len(rows) - 0.5, -0.5)
    drawn = image.imshow(scores, aspect="auto", extent=extent, vmin=0, vmax=1, interpolation="none")
    image.set_yticks(range(len(rows)), rows, fontsize=8)
    image.set_xlabel("time (s)")
    figure.colorbar(drawn, ax=image, label="score", pad=0.01)
    return figure


def confusion_figure(confusion: ArrayLike, labels: Sequence[str]) -> Figure:
    """Counts with the truth in rows, shaded by their share of the row."""
    counts = np.asarray(confusion)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    side = 2 + 0.55 * len(labels)
    figure = Figure(figsize=(side, side), layout="constrained")
    axes = figure.subplots()
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), count in np.ndenumerate(counts):
        colour = "white" if shares[row, column] > 0.6 else "black"
        axes.text(column, row, f"{count:.0f}", ha="center", va="center", color=colour, size=9)
    axes.set_xticks(range(len(labels)), labels, parse_math=False)
    axes.set_yticks(range(len(labels)), labels, parse_math=False)
    axes.set(xlabel="Predicted", ylabel="Truth")
    return figure
