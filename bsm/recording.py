"""One lead of ECG, and what can be said about it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime, time
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypedDict

import numpy as np
from numpy.typing import NDArray

from bsm.errors import InputError
from bsm.installs import needing_install
from bsm.labels import DETAILS

if TYPE_CHECKING:
    from pandas import DataFrame

FloatArray = NDArray[np.floating]
IntArray = NDArray[np.integer]
BoolArray = NDArray[np.bool_]
StrArray = NDArray[np.str_]
StartTime = datetime | time | None
"""When a recording began: with its date, by the clock alone, or unknown."""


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
    other_leads: tuple["Recording", ...] = ()
    """Further leads of the same rate and length, where ``bsm.read`` was asked for them."""
    start_time: StartTime = None

    def __post_init__(self) -> None:
        for other in self.other_leads:
            if (other.fs, len(other.signal)) != (self.fs, len(self.signal)):
                raise InputError(
                    f"{self.name}: leads {self.lead} and {other.lead} differ in rate or length. "
                    "Annotate them one by one."
                )

    @property
    def leads(self) -> tuple["Recording", ...]:
        """Each lead alone, this one first."""
        return (replace(self, other_leads=()), *self.other_leads) if self.other_leads else (self,)

    @property
    def duration_s(self) -> float:
        return len(self.signal) / self.fs


@dataclass(frozen=True, eq=False)
class Beats:
    """Beats in time order: positions at the recording's rate, WFDB symbols, and confidence."""

    samples: IntArray
    labels: StrArray
    scores: FloatArray | None = None
    times_s: FloatArray | None = None
    """Their times, between the samples."""
    rr_ms: FloatArray | None = None
    """From the beat before. This and the other intervals are NaN where they cannot be seen."""
    nn: BoolArray | None = None
    """Whether that interval counts in HRV."""
    pr_ms: FloatArray | None = None
    qrs_ms: FloatArray | None = None
    qt_ms: FloatArray | None = None

    def __len__(self) -> int:
        return len(self.samples)

    def only(self, some: slice | BoolArray | IntArray) -> "Beats":
        columns = {name: own[some] for name, own in vars(self).items() if own is not None}
        return Beats(**columns)


class Waves(NamedTuple):
    """The onset, peak and end of each wave, in seconds: ``(waves, 3)``, in time order."""

    p: FloatArray = np.empty((0, 3))
    qrs: FloatArray = np.empty((0, 3))
    t: FloatArray = np.empty((0, 3))


class Seconds(NamedTuple):
    """For each second: the probability of each of ``DETAILS``, and the quality, from 0 to 1."""

    scores: FloatArray = np.empty((0, len(DETAILS)), np.float32)
    quality: FloatArray = np.empty(0, np.float32)


@dataclass(frozen=True)
class Episode:
    """A labelled stretch of time: a rhythm or an event."""

    start_s: float
    end_s: float
    label: str
    score: float = 1.0
    detail: str = ""
    """A rhythm's finer name, one of ``bsm.labels.DETAILS``; empty where it is not known."""
    sure: bool = True
    """False where validation patients show that such an episode is often wrong."""

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


class Finding(TypedDict):
    """A grave kind of episode or event. The times and ``sure`` are of the one to look at first."""

    label: str
    sure: bool
    count: int
    total_s: float
    start_s: float
    end_s: float


class Correction(NamedTuple):
    """A person's change to a ``beat`` or a ``rhythm``. An instant ends where it starts."""

    start_s: float
    end_s: float
    kind: str
    label: str
    where: str = "corrections"
    """The file and the line, for a message."""


class Uncorrected(NamedTuple):
    """What the model said, which corrections are laid over."""

    beats: Beats
    rhythms: tuple[Episode, ...]
    rhythm: str
    warnings: tuple[str, ...]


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
    detail: str = ""
    """The longest detail within ``rhythm``."""
    leads: tuple[str, ...] = ()
    """All that were used. ``lead`` is the first."""
    start_time: str | None = None
    """ISO 8601: a date with a time, or the time alone."""
    hrv: dict[str, float | None] = field(default_factory=dict)
    intervals: dict[str, float | None] = field(default_factory=dict)
    longest_pause_s: float | None = None
    rhythm_s: dict[str, float] = field(default_factory=dict)
    """The time in each detail that was found, or in each label that has none."""
    start_s: float = 0.0
    """Where in the file the annotated part begins. It lasts ``duration_s``."""
    assume_sinus: bool = False
    """Whether HRV and PR take all that has beats for sinus rhythm."""
    findings: tuple[Finding, ...] = ()
    """The gravest first."""
    corrections: int = 0
    """How many of a person's corrections were applied."""

    @property
    def began(self) -> StartTime:
        """``start_time``, parsed."""
        if self.start_time is None:
            return None
        return (datetime if "T" in self.start_time else time).fromisoformat(self.start_time)

    @property
    def span_s(self) -> tuple[float, float]:
        return self.start_s, self.start_s + self.duration_s


class Hour(NamedTuple):
    """An hour's figures. ``clock`` is its start in ISO 8601, or empty. ``runs`` are ventricular."""

    start_s: float
    end_s: float
    clock: str
    beats: int
    min_heart_rate_bpm: float | None
    mean_heart_rate_bpm: float | None
    max_heart_rate_bpm: float | None
    s_beats: int
    v_beats: int
    runs: int
    pauses: int
    af_s: float
    unreadable_s: float


@dataclass(frozen=True, eq=False)
class Annotation:
    """What a model found in a recording. ``rhythms`` covers it without gaps."""

    beats: Beats
    rhythms: tuple[Episode, ...]
    events: tuple[Episode, ...]
    summary: Summary
    hours: tuple[Hour, ...] = ()
    waves: Waves = Waves()  # noqa: RUF009
    """All that the map shows. ``table("waves")`` has those that fit the beats and rhythms."""
    seconds: Seconds = Seconds()  # noqa: RUF009
    uncorrected: Uncorrected | None = None
    """``None`` if nothing was corrected."""
    legacy_events: bool = False
    """As weights of formats 1 and 2 gave them: with no scores, and pauses only between beats."""

    @property
    def beat_s(self) -> FloatArray:
        """The beats' times, between the samples where that is known."""
        beats = self.beats
        return beats.samples / self.summary.fs if beats.times_s is None else beats.times_s

    def table(self, kind: str) -> "DataFrame":
        """The ``beats``, ``waves``, ``rhythms``, ``events``, ``hours`` or ``seconds``."""
        with needing_install("A DataFrame"):
            from bsm.report.frames import table

        return table(self, kind)

    def windows(self, windows: float | Iterable[tuple[float, float]]) -> "DataFrame":
        """The summary's figures for each window of this many seconds, or ``(start_s, end_s)``."""
        with needing_install("A DataFrame"):
            from bsm.report.frames import window_table

        return window_table(self, windows)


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
    other_signals: tuple[FloatArray, ...] = ()
    """The further leads that were used. The map is that of all together."""
