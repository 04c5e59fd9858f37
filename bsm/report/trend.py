"""Heart rate over time, reduced to what a chart can show."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bsm.analysis.events import running_rates, unbroken_intervals, without_beats
from bsm.recording import Annotation, FloatArray, IntArray, StrArray

_N_BINS = 600
_MAX_DOTS = 5000


@dataclass(frozen=True, eq=False)
class Intervals:
    """The readable RR intervals, each placed at the beat that ends it. All are ``(intervals,)``."""

    time_s: FloatArray
    length_s: FloatArray
    labels: StrArray
    stretches: IntArray
    """Goes up wherever unreadable signal lies between two intervals."""

    @classmethod
    def of(cls, annotation: Annotation) -> "Intervals":
        beat_s = annotation.beats.samples / annotation.summary.fs
        unbroken = unbroken_intervals(beat_s, without_beats(annotation.rhythms))
        length_s, stretches = np.diff(beat_s), np.cumsum(~unbroken, dtype=np.int64)
        kept = unbroken & (length_s > 0)
        labels = annotation.beats.labels[1:]
        return cls(beat_s[1:][kept], length_s[kept], labels[kept], stretches[kept])

    def running_bpm(self) -> FloatArray:
        """The rate over the eight intervals around each, whose extremes the summary states."""
        rates = running_rates(self.length_s)
        n_beats = len(self.length_s) - len(rates) + 1
        return np.pad(rates, (n_beats // 2, (n_beats - 1) // 2), mode="edge")


def extreme_times_s(intervals: Intervals) -> dict[str, float]:
    """When the heart was slowest and fastest, by caption."""
    if not len(intervals.time_s):
        return {}
    rates = intervals.running_bpm()
    return {
        "Lowest heart rate": float(intervals.time_s[rates.argmin()]),
        "Highest heart rate": float(intervals.time_s[rates.argmax()]),
    }


def trend(intervals: Intervals, duration_s: float) -> dict[str, list[Any]]:
    """``lines`` of ``[time_s, mean, lowest, highest]`` points, and ``dots`` for single beats.

    A line ends at unreadable signal that is wide enough to see. A dot is ``[time_s, bpm, label]``;
    there are none when they would hide each other.
    """
    time_s = intervals.time_s
    if not len(time_s):
        return {"lines": [], "dots": []}
    rates, bin_s = intervals.running_bpm(), duration_s / _N_BINS
    firsts = np.flatnonzero(np.diff(time_s // bin_s, prepend=-1))
    counts = np.diff(firsts, append=len(time_s))
    points = np.column_stack(
        [
            (np.add.reduceat(time_s, firsts) / counts).round(2),
            (np.add.reduceat(rates, firsts) / counts).round(1),
            np.minimum.reduceat(rates, firsts).round(1),
            np.maximum.reduceat(rates, firsts).round(1),
        ]
    )
    broken = (np.diff(intervals.stretches) > 0) & (np.diff(time_s) > bin_s)
    lines = np.split(points, np.flatnonzero(broken[firsts[1:] - 1]) + 1)
    dots = []
    if len(time_s) <= _MAX_DOTS:
        columns = (time_s.round(2), (60 / intervals.length_s).round(1), intervals.labels)
        dots = list(zip(*(column.tolist() for column in columns), strict=True))
    return {"lines": [line.tolist() for line in lines], "dots": dots}
