"""Times that a user gives, in seconds or by the clock, and the part of a recording between two."""

import math
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, time
from functools import partial

from bsm.dsp.spans import time_after
from bsm.errors import InputError
from bsm.io import limits
from bsm.io.lazy import LazySamples, Piece
from bsm.io.start_times import given_start
from bsm.recording import FloatArray, Recording, Samples, StartTime

Moment = float | time | datetime

_DAY_S = 86400


def parse_moment(text: str, where: str) -> Moment:
    with suppress(ValueError):
        if math.isfinite(seconds := float(text)):
            return seconds
    with suppress(InputError):
        return given_start(text)
    raise InputError(
        f"{where}: {text!r} is not a time. Give seconds, or a clock time such as 22:30 or "
        "2025-03-04T22:30."
    )


def seconds_into(moment: Moment, start: StartTime, span_s: tuple[float, float], name: str) -> float:
    """A time of day with no date is its first in ``span_s``, or else the nearest to it."""
    if isinstance(moment, int | float):
        return moment
    if start is None:
        raise InputError(
            f"{name}: has no start time, so {moment.isoformat()} cannot be found in it. "
            "Give seconds, or pass --start."
        )
    if moment.tzinfo is None or start.tzinfo is None:
        moment, start = moment.replace(tzinfo=None), start.replace(tzinfo=None)
    if isinstance(moment, datetime) and isinstance(start, datetime):
        return (moment - start).total_seconds()
    at, began = (
        datetime.combine(date(2000, 1, 1), own.timetz() if isinstance(own, datetime) else own)
        for own in (moment, start)
    )
    first_s, last_s = span_s
    next_s = first_s + ((at - began).total_seconds() - first_s) % _DAY_S
    return next_s if next_s - last_s <= first_s - (next_s - _DAY_S) else next_s - _DAY_S


def part_of(
    recording: Recording, start: Moment | None, end: Moment | None, name: str
) -> tuple[Recording, int]:
    """The part between two moments, which stays in its file, and the sample at which it begins."""
    fs, duration_s, began = recording.fs, recording.duration_s, recording.start_time
    start_s = 0.0 if start is None else max(seconds_into(start, began, (0, duration_s), name), 0)
    # The same time of day as the start is a day later.
    after_s = (start_s + 1e-3, duration_s)
    end_s = duration_s if end is None else min(seconds_into(end, began, after_s, name), duration_s)
    if start_s >= end_s:
        raise InputError(
            f"{name}: nothing lies between --from and --to. It lasts {duration_s:g} s"
            + ("." if began is None else f", from {began.isoformat(timespec='seconds')}.")
        )
    first, last = round(start_s * fs), round(end_s * fs)
    limits.check_length(f"{name}, between --from and --to", last - first, fs)
    lead, *others = (
        replace(
            own,
            signal=LazySamples(
                name, last - first, [Piece(0, last - first, partial(_read, own.signal), first)]
            ),
            start_time=time_after(began, first / fs),
        )
        for own in recording.leads
    )
    return replace(lead, other_leads=tuple(others)), first


def _read(signal: Samples, start: int, stop: int) -> FloatArray:
    return signal[start:stop]
