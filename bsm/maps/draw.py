"""Draw maps."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from bsm.errors import InputError
from bsm.maps.build import COLUMNS_PER_S, BeatScoreMap
from bsm.nets.beat.base import HOP

_FAINTEST = 1e-3


def draw_map(
    beat_map: BeatScoreMap, start_s: float = 0, end_s: float | None = None, title: str = ""
) -> Figure:
    """The prepared ECG above its map, between two times. Keep it with ``savefig``."""
    n_columns = beat_map.scores.shape[1]
    first = max(round(start_s * COLUMNS_PER_S), 0)
    last = n_columns if end_s is None else min(round(end_s * COLUMNS_PER_S), n_columns)
    if first >= last:
        raise InputError(
            f"Nothing to draw: the map runs from 0 to {n_columns / COLUMNS_PER_S:g} s."
        )
    figure = Figure(figsize=(10, 4), layout="constrained")
    ecg, image = figure.subplots(2, sharex=True, height_ratios=(2, 3))
    _draw_signal(ecg, beat_map, first, last)
    ecg.set_title(title, parse_math=False)
    ecg.set_ylabel("ECG")
    drawn = _draw_scores(image, beat_map, first, last, Normalize(0, 1))
    image.set_xlabel("time (s)")
    figure.colorbar(drawn, ax=image, label="score", pad=0.01)
    return figure


def draw_patients(names: Sequence[str], maps: Mapping[str, Sequence[BeatScoreMap]]) -> Figure:
    """A column for each named strip: its ECG, then each named network's map of it.

    The scale is logarithmic, because it is the faint scores that give a patient away.
    """
    figure = Figure(figsize=(3.2 * len(names) + 1, 1.5 + 2 * len(maps)), layout="constrained")
    heights = [1] + [2] * len(maps)
    grid = figure.subplots(
        len(heights), len(names), sharex="col", squeeze=False, height_ratios=heights
    )
    for (ecg, *images), name, own in zip(
        grid.T, names, zip(*maps.values(), strict=True), strict=True
    ):
        last = own[0].scores.shape[1]
        _draw_signal(ecg, own[0], 0, last)
        ecg.set_title(name, parse_math=False)
        ecg.set_yticks([])
        for axes, beat_map in zip(images, own, strict=True):
            drawn = _draw_scores(axes, beat_map, 0, last, LogNorm(_FAINTEST, 1))
        images[-1].set_xlabel("time (s)")
    for axes, name in zip(grid[:, 0], ["ECG", *maps], strict=True):
        axes.set_ylabel(name)
    figure.colorbar(drawn, ax=grid[1:], label="score", pad=0.01)
    return figure


def _draw_signal(axes: Axes, beat_map: BeatScoreMap, first: int, last: int) -> None:
    signal = beat_map.signal[first * HOP : last * HOP].cpu().numpy()
    time_s = (first + np.arange(len(signal)) / HOP) / COLUMNS_PER_S
    axes.plot(time_s, signal, color="black", linewidth=0.7)


def _draw_scores(
    axes: Axes, beat_map: BeatScoreMap, first: int, last: int, norm: Normalize
) -> AxesImage:
    scores, rows = beat_map.scores[:, first:last].cpu().numpy().clip(norm.vmin or 0), beat_map.rows
    extent = ((first - 0.5) / COLUMNS_PER_S, (last - 0.5) / COLUMNS_PER_S, len(rows) - 0.5, -0.5)
    drawn = axes.imshow(scores, aspect="auto", extent=extent, norm=norm, interpolation="none")
    axes.set_yticks(range(len(rows)), rows, fontsize=8)
    return drawn
