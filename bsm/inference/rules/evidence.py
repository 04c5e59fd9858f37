"""Run the networks over stretches of ECG, many at once. What they say is combined elsewhere."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from bsm.dsp.preprocess import Prepared
from bsm.inference.findings import Evidence, type_beats
from bsm.inference.rules.readability import unreadable_columns
from bsm.inference.torch_runtime import TorchRuntime
from bsm.maps.beats import class_scores, find_peaks, tabulate, unreadable_scores
from bsm.maps.build import COLUMNS_PER_S, MAP_CHUNK_S, build_maps, keep_columns_at
from bsm.nets import beat_table as columns
from bsm.nets.batching import score_windows
from bsm.nets.beat.base import HOP
from bsm.nets.catalog import reads_image
from bsm.recording import FloatArray

CELL_S = 5.0
"""The rhythm is read once for each cell of this length, from a window centred on it."""

SHORT_S = 65.0
"""A strip up to this long is also read whole, for one verdict."""

_TABLE_WINDOW_S = 15.0
_IMAGE_WINDOW_S = 10.0


def gather_evidence(runtime: TorchRuntime, leads: Sequence[Sequence[Prepared]]) -> list[Evidence]:
    """The evidence for each stretch's one lead. It does not depend on the rest of the batch."""
    with runtime.running():
        return _gather(runtime, [stretch for (stretch,) in leads])


def _gather(runtime: TorchRuntime, stretches: Sequence[Prepared]) -> list[Evidence]:
    model, rows = runtime.folded, runtime.about.rows
    signals = [torch.from_numpy(stretch.signal) for stretch in stretches]
    as_image = model.rhythm is not None and reads_image(model.rhythm)
    tables, unreadable, rhythm_inputs = [], [], []
    for stretch, signal, scores in zip(
        stretches, signals, build_maps(model.beat, signals, MAP_CHUNK_S), strict=True
    ):
        classes, noise = class_scores(scores, rows), unreadable_scores(scores, rows)
        peaks = find_peaks(classes.sum(0), columns.CANDIDATE)
        tables.append(tabulate(classes, noise, signal.to(scores.device), peaks))
        unreadable.append(unreadable_columns(noise.cpu().numpy()) | stretch.dead[::HOP])
        confident = tables[-1][:, columns.STRENGTH] >= columns.CONFIDENT
        if not as_image:
            rhythm_inputs.append(tables[-1][confident])
        elif model.aligned:
            rhythm_inputs.append(keep_columns_at(scores, peaks[confident]).T)
        else:
            rhythm_inputs.append(scores.T)
    beat_scores = type_beats(runtime, [table.cpu().numpy() for table in tables])
    durations_s = [stretch.duration_s for stretch in stretches]
    rhythms = _read_rhythms(model.rhythm, rhythm_inputs, durations_s)
    return [
        Evidence(table[:, columns.TIME].cpu().double().numpy(), scores, mask, *rhythm)
        for table, scores, mask, rhythm in zip(
            tables, beat_scores, unreadable, rhythms, strict=True
        )
    ]


def _read_rhythms(
    rhythm: nn.Module | None, inputs: Sequence[Tensor], durations_s: Sequence[float]
) -> list[tuple[FloatArray, FloatArray | None]]:
    """The scores of each stretch's cells, and its verdict if it is short.

    ``inputs`` are what the network reads: ``(columns, rows)`` maps, or beat tables.
    """
    n_cells = [max(round(duration_s / CELL_S), 1) for duration_s in durations_s]
    if rhythm is None:
        return [(np.zeros((n, 0)), None) for n in n_cells]
    windows: list[Tensor] = []
    places = []
    as_image = reads_image(rhythm)
    window_s = _IMAGE_WINDOW_S if as_image else _TABLE_WINDOW_S
    for read, duration_s, n in zip(inputs, durations_s, n_cells, strict=True):
        starts_s = (np.arange(n) + 0.5) * CELL_S - window_s / 2
        starts_s = starts_s.clip(0, max(duration_s - window_s, 0))
        spans_s = np.column_stack([starts_s, starts_s + window_s])
        if duration_s <= SHORT_S:
            spans_s = np.vstack([spans_s, [0, np.inf]])
        if as_image:
            spans = (spans_s * COLUMNS_PER_S).round().clip(max=len(read)).astype(int)
        else:
            spans = np.searchsorted(read[:, columns.TIME].cpu().numpy(), spans_s)
        # The cells at the ends, and all those of a short strip, share their window.
        distinct, place = np.unique(spans, axis=0, return_inverse=True)
        places.append(len(windows) + place.reshape(-1))
        windows += [read[first:last] for first, last in distinct.tolist()]
    scores = torch.stack(score_windows(rhythm, windows, as_image)).cpu().numpy()
    return [
        (scores[place[:n]], scores[place[n]] if len(place) > n else None)
        for place, n in zip(places, n_cells, strict=True)
    ]
