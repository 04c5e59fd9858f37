"""Runs in a mask, and stretches of time."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta

import numpy as np

from bsm.recording import BoolArray, FloatArray, IntArray, StartTime

Span = tuple[float, float]
"""A start and an end, in seconds."""


def true_spans(mask: BoolArray, min_length: int = 1) -> tuple[IntArray, IntArray]:
    """Starts and ends (exclusive) of the runs of ``True`` that are at least ``min_length`` long."""
    padded = np.concatenate([[False], mask, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    starts, ends = edges[::2], edges[1::2]
    long_enough = ends - starts >= min_length
    return starts[long_enough], ends[long_enough]


def joined_spans(spans: Iterable[Span], gap_s: float = 0) -> list[Span]:
    """Spans in time order, with those that touch, or are less than ``gap_s`` apart, made one."""
    joined: list[Span] = []
    for start, end in sorted(spans):
        if joined and (start <= joined[-1][1] or start < joined[-1][1] + gap_s):
            joined[-1] = (joined[-1][0], max(joined[-1][1], end))
        else:
            joined.append((start, end))
    return joined


def inside(times_s: FloatArray, spans: Sequence[Span]) -> BoolArray:
    """Whether each time lies in one of the spans, which are in order and do not overlap."""
    return np.searchsorted(np.ravel(spans), times_s, side="right") % 2 == 1


def overlaps(spans: Sequence[Span], start_s: float, end_s: float) -> bool:
    """Whether any of such spans reaches between the two times."""
    at = bisect_right(spans, (end_s, math.inf))
    return at > 0 and spans[at - 1][1] > start_s


def time_after(start: StartTime, after_s: float) -> StartTime:
    """The clock so many seconds into a recording, with a date if its start has one."""
    if start is None:
        return None
    if isinstance(start, datetime):
        return start + timedelta(seconds=after_s)
    return (datetime.combine(date(2000, 1, 1), start) + timedelta(seconds=after_s)).timetz()
