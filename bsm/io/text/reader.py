"""Read one lead from delimited text: choose its columns, and find its rate."""

import math
from collections.abc import Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.leads import TWELVE_LEADS, Channel, Kind, choose_lead, describe, is_counter
from bsm.io.problems import warn
from bsm.io.text.clock_times import clock_seconds
from bsm.io.text.header import Column, Preamble, Role, read_preamble
from bsm.io.text.layout import Content, Layout, find_layout, split_line
from bsm.io.text.numbers import TEXT, settle_thousands
from bsm.io.text.table import Rows, column_cells, join_rows, parse_rows, text_blocks
from bsm.io.text.timestamps import (
    ContraryTimes,
    UnusableTimes,
    place_by_counter,
    place_by_time,
    typical_step,
)
from bsm.recording import BoolArray, FloatArray, Recording, Samples

_TIME_UNITS = {"seconds": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9, "days": 86400.0}
_MAX_UNREADABLE = 0.05


class _Choice(NamedTuple):
    """The columns to use. ``times`` are in order of preference."""

    signal: int
    name: str
    times: list[int]
    counter: int | None


def read_text(path: Path, lead: str | int | None, fs: float | None) -> Recording:
    """Read the lead into memory. Its rate comes from the times, else the header, else ``fs``."""
    with closing(text_blocks(path)) as blocks:
        text = next(blocks, "")
        layout = find_layout(path, text)
        stated = read_preamble(layout.preamble)
        text = _below_preamble(text, layout)
        numeric = layout.holding(Content.NUMBER, Content.NOTHING)
        parsed = [parse_rows(text, layout, numeric)]
        following = next(blocks, None)
        choice = _choose(path, layout, stated, parsed[0], lead, is_whole=following is None)
        # The first column is where a totals row has its label.
        used = {choice.signal, choice.counter, 0, *choice.times}
        wanted = [at for at in numeric if at in used]
        for text in chain([following] if following else [], blocks):
            parsed.append(parse_rows(text, layout, wanted))
    rows = join_rows(parsed, wanted)
    if _ends_midway(text, layout):
        warn(f"{path}: its last line is cut off and was left out. Check that the file is whole.")
        rows.comment[-1] = True

    values = settle_thousands(rows.columns[choice.signal])
    column = layout.columns[choice.signal]
    millivolts = column.scale if column.role == Role.SIGNAL else None
    values *= millivolts or stated.millivolts or 1.0
    signal, own_fs = _place(path, layout, rows, choice, values, stated.fs, fs)
    _check_unreadable(path, layout, rows, choice.signal)
    return Recording(signal, own_fs, choice.name)


def _choose(
    path: Path, layout: Layout, stated: Preamble, rows: Rows, lead: str | int | None, is_whole: bool
) -> _Choice:
    """Give each column its role, and choose the lead among the signals."""
    samples = {at: settle_thousands(column) for at, column in rows.columns.items()}
    roles = {at: _role(layout, at, values, is_whole) for at, values in samples.items()}
    times = [at for at in roles if roles[at] == Role.TIME]
    counter = next((at for at in roles if roles[at] == Role.COUNTER), None)
    signals = {at: layout.columns[at] for at in roles if roles[at] == Role.SIGNAL}
    # An "id" that does not count is still no signal, where there is a likelier one.
    if any(c.role != Role.COUNTER and c.channel.kind != Kind.OTHER for c in signals.values()):
        signals = {
            at: c
            for at, c in signals.items()
            if c.role != Role.COUNTER or c.channel.kind <= Kind.ECG
        }
    if not signals:
        raise InputError(
            f"{path}: holds only times, counters or text, no ECG. Export the signal itself."
        )
    channels, places = _channels(list(signals.values()), stated.lead), list(signals)
    index = choose_lead(path, channels, lead, lambda at: _has_spikes(samples[places[at]]))

    # Of several time columns, the finest is best, and numbers are quicker than clock times.
    if len(times) > 1:
        times.sort(key=lambda at: -round(np.mean(np.diff(samples[at]) != 0), 2))
    named = [at for at in times if layout.columns[at].role == Role.TIME]
    times = named + layout.holding(Content.CLOCK) + [at for at in times if at not in named]
    return _Choice(places[index], channels[index].name, times, counter)


def _role(layout: Layout, at: int, values: FloatArray, is_whole: bool) -> Role | None:
    """What a column holds, by its name where the numbers bear that out; ``None`` if of no use."""
    column, known = layout.columns[at], values[np.isfinite(values)]
    if not len(known) and (is_whole or not column.named):
        return None
    # Above a lone column, "Time series" is a title.
    if column.role == Role.TIME and len(layout.columns) > 1:
        return Role.TIME
    if is_counter(known[:3000]) and (len(known) <= 3000 or is_counter(known[-3000:])):
        steps = np.diff(known[:3000])
        if column.role == Role.COUNTER or (np.median(steps) == 1 and steps.min() < 0):
            return Role.COUNTER
        return Role.TIME if column.channel.kind == Kind.UNKNOWN and column.scale is None else None
    # "sample" may head the samples, but "nSeq" heads nothing else.
    return None if (column.role, column.channel.kind) == (Role.COUNTER, Kind.OTHER) else Role.SIGNAL


def _channels(signals: list[Column], stated_lead: str | None) -> list[Channel]:
    """With no telling names, twelve columns are the standard leads, and a lone one is ECG."""
    channels = [column.channel for column in signals]
    if all(channel.kind == Kind.UNKNOWN for channel in channels):
        named = any(column.named or column.channel.aliases != ("",) for column in signals)
        if len(channels) == len(TWELVE_LEADS) and not named:
            return [describe(name) for name in TWELVE_LEADS]
        if len(channels) == 1 and (stated_lead or channels[0].name.startswith("column ")):
            return [Channel(stated_lead or "ECG", Kind.ECG, channels[0].aliases)]
    return channels


def _has_spikes(values: FloatArray) -> bool:
    """Whether a column with no telling name has the rare steep slopes of QRS complexes."""
    values = values[np.isfinite(values)][:50_000]
    if len(np.unique(values)) < 10:
        return False
    slopes = (values[4:] - values[:-4]) / np.abs(values).max()
    return bool(np.mean(slopes**4) > 6 * np.mean(slopes**2) ** 2)


def _place(
    path: Path,
    layout: Layout,
    rows: Rows,
    choice: _Choice,
    values: FloatArray,
    stated_fs: float | None,
    given_fs: float | None,
) -> tuple[Samples, float]:
    """The samples on a steady grid, and its rate."""
    nominal_fs = given_fs if stated_fs is None else stated_fs
    counter, failures = choice.counter, []
    for at in choice.times:
        if at in rows.columns:
            times, unit_s = settle_thousands(rows.columns[at]), layout.columns[at].scale
        else:
            times, unit_s = clock_seconds(_cells(path, layout, at)), 1.0
        keep = _timed_rows(rows, values, times)
        try:
            times, named = _kept(times, keep), layout.columns[at].role == Role.TIME
            signal, fs = _by_time(path, _kept(values, keep), times, unit_s, named, nominal_fs)
        except UnusableTimes as failure:
            failures.append(failure)
            if counter is None and at in rows.columns:
                counter = at
            continue
        if stated_fs and not math.isclose(fs, stated_fs, rel_tol=limits.RATE_TOLERANCE):
            warn(f"{path}: read at the {fs:g} Hz of its times, not its stated {stated_fs:g} Hz.")
        return signal, fs

    if nominal_fs is None:
        if failures:
            raise InputError(
                f"{failures[0]} Correct the times and their unit, or pass the rate with --fs."
            )
        raise InputError(
            f"{path}: no sampling rate found (no time column, none in the header). "
            "Pass it with --fs, such as --fs 250."
        )
    if failures and isinstance(failures[0], ContraryTimes):
        warn(f"{failures[0]} The rows were read in their order, at {nominal_fs:g} Hz.")
    keep = _untimed_rows(rows)
    if counter is not None:
        keep &= ~rows.blank
    values = _kept(values, keep)
    limits.check_length(path, len(values), nominal_fs)
    if counter is None:
        return values, nominal_fs
    counts = _kept(settle_thousands(rows.columns[counter]), keep)
    return place_by_counter(path, values, counts, nominal_fs), nominal_fs


def _by_time(
    path: Path,
    values: FloatArray,
    times: FloatArray,
    unit_s: float | None,
    named: bool,
    nominal_fs: float | None,
) -> tuple[Samples, float]:
    step = typical_step(times)
    if step < 0:  # newest first
        values, times, step = values[::-1], times[::-1], -step
    if not 0 < step < math.inf:
        raise UnusableTimes(f"{path}: its times are too few or too coarse to give a sampling rate.")
    matching = [s for s in _TIME_UNITS.values() if abs(step * s * (nominal_fs or 0) - 1) < 0.05]
    unit_s = next(iter(matching), unit_s) or _unit_of(path, times, step, named, nominal_fs)
    if step * unit_s > 2 / limits.MIN_FS:
        limits.check_rate(path, 1 / (step * unit_s))
    times_s = times if unit_s == 1 else (times - np.nanmin(times)) * unit_s
    return place_by_time(path, values, times_s, step * unit_s, nominal_fs)


def _unit_of(
    path: Path, times: FloatArray, step: float, named: bool, nominal_fs: float | None
) -> float:
    """Seconds per unit of times that state none, if only one unit makes sense."""
    slowest = limits.MIN_FS * (1 - limits.RATE_TOLERANCE)
    start = np.nanmin(times)
    for unit_s in _TIME_UNITS.values():
        # Counted from 1970, a date between 2001 and 2065 shows its own unit.
        if 1e9 < start * unit_s < 3e9 and unit_s <= 1:
            return unit_s
    if slowest <= 1 / step <= limits.MAX_FS:
        return 1.0
    # 0, 4, 8 are milliseconds only under a name that says time.
    could_count = not named and step.is_integer()
    for name, unit_s in _TIME_UNITS.items():
        # At 1000 Hz, a step in one unit is a step of one in the next: a counter, perhaps.
        if not could_count and slowest <= (fs := 1 / (step * unit_s)) < 950:
            if nominal_fs is not None:
                raise ContraryTimes(
                    f"{path}: its times have no unit; as {name} they give {fs:.4g} Hz."
                )
            warn(f"{path}: its times have no unit, and were read as {name}. If wrong, pass --fs.")
            return unit_s
    if 1 / slowest < step < 0.99:
        raise ContraryTimes(
            f"{path}: its times have no unit; as seconds they give {1 / step:.3g} Hz, "
            "which is too low for ECG."
        )
    raise UnusableTimes(
        f"{path}: no sampling rate found: its rising column has no unit and could be a counter."
    )


def _body(rows: Rows) -> BoolArray:
    """All rows but comments, and the blank lines, totals and remarks below the table."""
    keep = ~rows.comment
    is_text = np.logical_or.reduce([column.spellings == TEXT for column in rows.columns.values()])
    proper = keep & ~rows.blank & ~is_text
    keep[len(keep) - proper[::-1].argmax() :] = False
    if len(rows.columns) > 1 and is_text.any():
        # A line of prose, or the header again, is not a sample.
        numbers = [np.isfinite(column.values) for column in rows.columns.values()]
        keep &= ~is_text | np.logical_or.reduce(numbers)
    return keep


def _timed_rows(rows: Rows, values: FloatArray, times: FloatArray) -> BoolArray:
    stamped = np.isfinite(times)
    keep = _body(rows) & (stamped | np.isfinite(values))
    # Where nearly every row has a time, those after the last one are a footer.
    if np.count_nonzero(stamped) > 0.9 * np.count_nonzero(keep):
        keep[len(keep) - stamped[::-1].argmax() :] = False
    return keep


def _untimed_rows(rows: Rows) -> BoolArray:
    """With no times, blank lines are missing samples, unless they are only spacing."""
    keep = _body(rows)
    edges = np.diff(rows.blank & keep, prepend=False, append=False).nonzero()[0]
    starts, stops = edges[::2], edges[1::2]
    short = stops - starts <= 2
    starts, stops = starts[short], stops[short]
    if len(starts) <= 3 or np.mean(np.diff(starts) == np.median(np.diff(starts))) > 0.9:
        keep[starts] = keep[stops - 1] = False
    return keep


def _kept(values: FloatArray, keep: BoolArray) -> FloatArray:
    n_kept = np.count_nonzero(keep)
    return values[:n_kept] if keep[:n_kept].all() else values[keep]


def _check_unreadable(path: Path, layout: Layout, rows: Rows, signal: int) -> None:
    is_text = rows.columns[signal].spellings == TEXT
    if not is_text.any() or not len(bad := np.flatnonzero(is_text & _body(rows))):
        return
    line = len(layout.preamble) + bad[0] + 1
    where = f"{len(bad)} of its samples are not numbers, from line {line}"
    if len(bad) > _MAX_UNREADABLE * len(is_text):
        raise InputError(f"{path}: {where}. Check its delimiter and decimal mark there.")
    warn(f"{path}: {where}. They were read as missing.")


def _ends_midway(text: str, layout: Layout) -> bool:
    """Whether the last line lacks both its line end and some of its cells."""
    *_, before, last = ["", *text[-10_000:].rsplit("\n", 2)]
    if not last[:1].isdigit():
        return False
    return len(split_line(last, layout.delimiter)) < len(split_line(before, layout.delimiter))


def _below_preamble(text: str, layout: Layout) -> str:
    return text[sum(len(line) + 1 for line in layout.preamble) :]


def _cells(path: Path, layout: Layout, index: int) -> Iterator[str]:
    for number, text in enumerate(text_blocks(path)):
        if text:
            body = text if number else _below_preamble(text, layout)
            yield from column_cells(body, layout, index)
