"""Runs in a mask."""

import numpy as np

from bsm.recording import BoolArray, IntArray


def true_spans(mask: BoolArray, min_length: int = 1) -> tuple[IntArray, IntArray]:
    """Starts and ends (exclusive) of the runs of ``True`` that are at least ``min_length`` long."""
    padded = np.concatenate([[False], mask, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    starts, ends = edges[::2], edges[1::2]
    long_enough = ends - starts >= min_length
    return starts[long_enough], ends[long_enough]
