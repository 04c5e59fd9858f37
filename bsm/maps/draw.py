"""Draw maps."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from bsm.dsp.preprocess import FS
from bsm.recording import FloatArray

_FAINTEST = 1e-3


def map_figure(signal: FloatArray, scores: FloatArray, rows: Sequence[str], title: str) -> Figure:
    """A prepared ECG above its ``(rows, columns)`` map."""
    figure = Figure(figsize=(10, 4), layout="constrained")
    ecg, image = figure.subplots(2, sharex=True, height_ratios=(2, 3))
    _draw_signal(ecg, signal)
    ecg.set_title(title, parse_math=False)
    ecg.set_ylabel("ECG")
    drawn = _draw_map(image, scores, rows, len(signal) / FS, Normalize(0, 1))
    image.set_xlabel("time (s)")
    figure.colorbar(drawn, ax=image, label="score", pad=0.01)
    return figure


def patients_figure(
    signals: Mapping[str, FloatArray], maps: Mapping[str, Sequence[FloatArray]], rows: Sequence[str]
) -> Figure:
    """A column for each named strip: its ECG, then each named network's map of it.

    The scale is logarithmic, because it is the faint scores that give a patient away.
    """
    figure = Figure(figsize=(3.2 * len(signals) + 1, 1.5 + 2 * len(maps)), layout="constrained")
    grid = figure.subplots(
        1 + len(maps),
        len(signals),
        sharex="col",
        squeeze=False,
        height_ratios=[1] + [2] * len(maps),
    )
    for column, (name, signal) in enumerate(signals.items()):
        _draw_signal(grid[0, column], signal)
        grid[0, column].set_title(name, parse_math=False)
        grid[0, column].set_yticks([])
        for axes, scores in zip(grid[1:, column], maps.values(), strict=True):
            shown = scores[column].clip(_FAINTEST)
            drawn = _draw_map(axes, shown, rows, len(signal) / FS, LogNorm(_FAINTEST, 1))
        grid[-1, column].set_xlabel("time (s)")
    for axes, name in zip(grid[:, 0], ["ECG", *maps], strict=True):
        axes.set_ylabel(name)
    figure.colorbar(drawn, ax=grid[1:], label="score", pad=0.01)
    return figure


def _draw_signal(axes: Axes, signal: FloatArray) -> None:
    axes.plot(np.arange(len(signal)) / FS, signal, color="black", linewidth=0.7)


def _draw_map(
    axes: Axes, scores: FloatArray, rows: Sequence[str], duration_s: float, norm: Normalize
) -> AxesImage:
    extent = (0, duration_s, len(rows) - 0.5, -0.5)
    drawn = axes.imshow(scores, aspect="auto", extent=extent, norm=norm, interpolation="none")
    axes.set_yticks(range(len(rows)), rows, fontsize=8)
    return drawn
