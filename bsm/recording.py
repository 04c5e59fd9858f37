"""One lead of ECG, and what can be said about it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating]
IntArray = NDArray[np.integer]
BoolArray = NDArray[np.bool_]
StrArray = NDArray[np.str_]


class Samples(Protocol):
    """A 1-D array, or a view of a file that reads only the slice asked for."""

    def __len__(self) -> int: ...

    def __getitem__(self, span: slice, /) -> FloatArray: ...


@dataclass(frozen=True, eq=False)
class Recording:
    """One lead at a steady rate.

    ``signal[a:b]`` gives floats, in mV when the source states its unit, with NaN where samples
    are missing. ``signal[:]`` is the whole lead.
    """

    signal: Samples
    fs: float
    lead: str = "ECG"
    name: str = "recording"

    @property
    def duration_s(self) -> float:
        return len(self.signal) / self.fs


@dataclass(frozen=True, eq=False)
class Beats:
    """Beats in time order: positions at the recording's rate, WFDB symbols, and confidence."""

    samples: IntArray
    labels: StrArray
    scores: FloatArray | None = None

    def __len__(self) -> int:
        return len(self.samples)


@dataclass(frozen=True)
class Episode:
    """A labelled stretch of time: a rhythm or an event."""

    start_s: float
    end_s: float
    label: str
    score: float = 1.0

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


@dataclass(frozen=True)
class Summary:
    """A recording in a few figures. Heart rates are ``None`` when there are too few beats."""

    duration_s: float
    fs: float
    lead: str
    rhythm: str
    af_burden: float
    beat_counts: dict[str, int]
    mean_heart_rate_bpm: float | None
    min_heart_rate_bpm: float | None
    max_heart_rate_bpm: float | None
    model: str
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Annotation:
    """What a model found in a recording. ``rhythms`` covers it without gaps."""

    beats: Beats
    rhythms: tuple[Episode, ...]
    events: tuple[Episode, ...]
    summary: Summary


@dataclass(frozen=True, eq=False)
class Strip:
    """A stretch of filtered ECG with its beat-score map, for display.

    ``signal`` is ``(samples,)`` at ``fs``, in the recording's unit and polarity, NaN where
    missing. ``scores`` is ``(len(rows), columns)``; column ``i`` is at
    ``start_s + i / columns_per_s``.
    """

    start_s: float
    signal: FloatArray
    fs: float
    scores: FloatArray
    rows: tuple[str, ...]
    columns_per_s: float
