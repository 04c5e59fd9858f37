"""Read the onset, peak and end of each wave from the map's extent rows, between its columns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bsm.dsp.preprocess import COLUMNS_PER_S, FS
from bsm.dsp.spans import true_spans
from bsm.labels import P_EXTENT, QRS_EXTENT, T_EXTENT
from bsm.recording import BoolArray, FloatArray, Waves


class _Reading(NamedTuple):
    """A wave is seen if its row rises to ``least_top``. Its edges lie at shares of that top."""

    row: str
    least_top: float
    onset_share: float
    end_share: float


# A row is taught to be 0.5 at an edge, but the network rounds its corners. These shares, none of
# which may be over 0.5, leave the least bias on training patients of LUDB and Chapman.
_READINGS = (
    _Reading(P_EXTENT, 0.85, 0.5, 0.5),
    _Reading(QRS_EXTENT, 0.8, 0.48, 0.45),
    _Reading(T_EXTENT, 0.75, 0.5, 0.4),
)
_EDGE_COLUMNS = 6
_LEAST_WEIGHT = 0.25
"""A lead marks a wave where it has this share of the best lead's weight."""
_ACROSS = np.linspace(0, 1, 25, dtype=np.float32)


def read_waves(
    maps: FloatArray, rows: Sequence[str], weights: FloatArray, signals: FloatArray, dead: BoolArray
) -> Waves:
    """Each array has the leads first. A wave has the earliest onset and latest end among them."""
    if QRS_EXTENT not in rows:
        return Waves()
    extents = np.where(dead[:, None], np.nan, maps[:, [rows.index(own.row) for own in _READINGS]])
    trusted = weights >= _LEAST_WEIGHT * weights.max(0)
    kinds = []
    for reading, own_rows in zip(_READINGS, extents.swapaxes(0, 1), strict=True):
        each = [_edges(row, reading) for row in own_rows]
        lead, edges = np.repeat(np.arange(len(each)), list(map(len, each))), np.concatenate(each)
        kept = np.flatnonzero(trusted[lead, edges.mean(1).astype(int)])
        kept = kept[edges[kept, 0].argsort()]
        lead, (onsets_s, ends_s) = lead[kept], edges[kept].T / COLUMNS_PER_S
        latest_s = np.maximum.accumulate(np.append(-np.inf, ends_s))[:-1]
        firsts = np.flatnonzero(onsets_s > latest_s)
        onsets_s, ends_s = onsets_s[firsts], np.maximum.reduceat(ends_s, firsts)
        peaks_s = _peaks(signals, np.minimum.reduceat(lead, firsts), onsets_s, ends_s)
        kinds.append(np.column_stack([onsets_s, peaks_s, ends_s]))
    return Waves(*kinds)


def _edges(row: FloatArray, reading: _Reading) -> FloatArray:
    """``(waves, 2)`` onsets and ends, in columns. A wave that is cut off is left out."""
    starts, ends = true_spans(row > 0.5)
    tops = np.fmax.reduceat(row, starts)
    padded, each = np.pad(row, _EDGE_COLUMNS, constant_values=np.nan), np.arange(len(tops))
    edges = np.full((len(tops), 2), np.nan)
    sides = ((starts, -1, reading.onset_share), (ends - 1, 1, reading.end_share))
    for edge, (inner, way, share) in zip(edges.T, sides, strict=True):
        outward = padded[inner[:, None] + _EDGE_COLUMNS + way * np.arange(_EDGE_COLUMNS)]
        steps = (outward < share * tops[:, None]).argmax(1)
        above, below = outward[each, steps - 1], outward[each, steps]
        past = (above - share * tops) / np.where(steps > 0, above - below, np.nan)
        edge[:] = inner + way * (steps - 1 + past)
    return edges[(tops >= reading.least_top) & np.isfinite(edges).all(1)]


def _peaks(
    signals: FloatArray, lead: np.ndarray, onsets_s: FloatArray, ends_s: FloatArray
) -> FloatArray:
    """Where each wave, in its ``lead``, lies farthest from the line between its edges."""
    first, width = FS * onsets_s + 0.5 + lead * signals.shape[1], FS * (ends_s - onsets_s)
    heights = signals.take((first[:, None] + width[:, None] * _ACROSS).astype(int), mode="clip")
    heights -= heights[:, :1] + (heights[:, -1:] - heights[:, :1]) * _ACROSS
    return onsets_s + (ends_s - onsets_s) * _ACROSS[1 + np.abs(heights[:, 1:-1]).argmax(1)]
