"""Read one lead from delimited text: choose its columns, and find its rate."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import closing, nullcontext
from datetime import datetime, time
from functools import cache
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.channels import TWELVE_LEADS, Channel, Kind, describe, fold
from bsm.io.intervals import INTERVALS, intervals_error, unless_intervals
from bsm.io.leads import Wanted, choose_leads, has_spikes, is_counter, needs_judging, open_leads
from bsm.io.names import sensor_in_name
from bsm.io.problems import warn
from bsm.io.start_times import from_text, from_unix_time
from bsm.io.text.clock_times import clock_seconds
from bsm.io.text.header import Column, Preamble, Role, read_preamble
from bsm.io.text.kinds_of_rows import with_one_kind
from bsm.io.text.layout import Content, Layout, find_layout, split_line
from bsm.io.text.numbers import MISSING, TEXT, settle_thousands
from bsm.io.text.serial_logs import as_table
from bsm.io.text.table import Rows, column_cells, join_rows, parse_rows, text_blocks
from bsm.io.text.timestamps import (
    ContraryTimes,
    UnusableTimes,
    place_by_counter,
    place_by_stamps,
    typical_step,
    with_sound_ends,
)
from bsm.recording import BoolArray, FloatArray, IntArray, Recording, Samples, StartTime

_MAX_UNREADABLE = 0.05
MOST_BLANK = 0.08
"""A larger share of blank lines is spacing, and not missing samples."""


class _Choice(NamedTuple):
    """The columns to use. ``times`` are in order of preference."""

    signals: dict[int, Channel]
    times: list[int]
    counter: int | None


def read_text(path: Path, lead: Wanted, fs: float | None) -> Recording:
    """Read the lead into memory. Its rate comes from the times, else the header, else ``fs``."""
    with closing(as_table(path, text_blocks(path))) as blocks:
        text, following = next(blocks, ""), next(blocks, None)
        layout, stated, first_rows, choice = open_table(path, text, lead, following is None)
        text = first_text = _below_preamble(text, layout)
        numeric, parsed = list(first_rows.columns), [first_rows]
        # The first column is where a totals row has its label.
        used = {*choice.signals, choice.counter, 0, *choice.times}
        wanted = [at for at in numeric if at in used]
        for text in chain([following] if following else [], blocks):
            parsed.append(parse_rows(text, layout, wanted))
    rows = join_rows(parsed, wanted)
    if _ends_midway(text, layout):
        warn(f"{path}: its last line is cut off and was left out. Check that the file is whole.")
        rows.comment[-1] = True

    start = _start_time(layout, rows, choice, first_text, text) or stated.start

    clock = cache(lambda at: clock_seconds(_cells(path, layout, at)))

    def open_lead(at: int) -> Recording:
        values, column = settle_thousands(rows.columns[at]), layout.columns[at]
        millivolts = column.scale if column.role == Role.SIGNAL else None
        # Candidates are not read together, so the rows of each are judged alone.
        is_alone = needs_judging(choice.signals.values(), lead)
        own = choice._replace(signals={at: choice.signals[at]}) if is_alone else choice
        if (scale := millivolts or stated.millivolts or 1) != 1:
            values = values * scale
        # A name, a unit or a rate in the header shows that it is a signal.
        is_signal = column.channel.kind <= Kind.ECG or millivolts or stated.fs
        with nullcontext() if is_signal else unless_intervals(path, values):
            signal, own_fs = _place(path, layout, rows, own, values, clock, stated.fs, fs)
        _check_unreadable(path, layout, rows, at)
        return Recording(signal, own_fs, choice.signals[at].name, path.name, start_time=start)

    return open_leads(path, choice.signals, lead, open_lead)


def open_table(
    path: Path, text: str, lead: Wanted, is_whole: bool
) -> tuple[Layout, Preamble, Rows, _Choice]:
    """From the first lines: the layout, what the header states, their rows, and what to read."""
    layout = find_layout(path, text)
    stated = read_preamble(layout.preamble)
    text = _below_preamble(text, layout)
    layout = with_one_kind(path, layout, text, lead)
    rows = parse_rows(text, layout, layout.holding(Content.NUMBER, Content.NOTHING))
    return layout, stated, rows, _choose(path, layout, stated, rows, lead, is_whole)


def _start_time(
    layout: Layout, rows: Rows, choice: _Choice, first_text: str, last_text: str
) -> StartTime:
    """From the earliest clock time or Unix time. A clock that starts at zero is a stopwatch."""
    for at in layout.holding(Content.CLOCK):
        ends = []
        for lines in (first_text[:20_000].split("\n"), last_text[-20_000:].split("\n")[::-1]):
            for cells in (split_line(line, layout.delimiter) for line in lines):
                if len(cells) > at and re.search(r"\d:\d\d:\d", cells[at]):
                    # The date may have a column of its own.
                    day = cells[at - 1] if at and layout.contents[at - 1] == Content.WORDS else ""
                    ends.append(f"{day} {cells[at]}")
                    break
        if len(ends) == 2:
            newest_first = np.diff(clock_seconds(ends))[0] < 0
            start = from_text(ends[int(newest_first)])
            if isinstance(start, datetime) and start.year > 1970:
                return start
            if isinstance(start, time) and start.hour:
                return start
    for at in choice.times:
        if at in rows.columns and np.isfinite(times := rows.columns[at].values).any():
            times, _ = with_sound_ends(times, typical_step(times))
            ends_of = times[np.isfinite(times)][[0, -1]]
            if start := from_unix_time(float(ends_of.min())):
                return start
    return None


def _choose(
    path: Path, layout: Layout, stated: Preamble, rows: Rows, lead: Wanted, is_whole: bool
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
        # A name such as "RR (ms)" reads as a time.
        if any(INTERVALS.search(fold(" ".join(c.channel.aliases))) for c in layout.columns):
            raise intervals_error(path)
        raise InputError(
            f"{path}: holds only times, counters or text, no ECG. Export the signal itself."
        )
    channels, places = _channels(path, list(signals.values()), stated.lead), list(signals)
    chosen = choose_leads(path, channels, lead, lambda at: has_spikes(samples[places[at]]))

    # Of several time columns, the finest is best, and numbers are quicker than clock times.
    if len(times) > 1:
        times.sort(key=lambda at: -round(np.mean(np.diff(samples[at]) != 0), 2))
    named = [at for at in times if layout.columns[at].role == Role.TIME]
    times = named + layout.holding(Content.CLOCK) + [at for at in times if at not in named]
    return _Choice({places[index]: channel for index, channel in chosen.items()}, times, counter)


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


def _channels(path: Path, signals: list[Column], stated_lead: str | None) -> list[Channel]:
    """With no telling names, twelve columns are the standard leads, and a lone one is ECG.

    That does not hold in a file such as ``BVP.csv``.
    """
    channels = [column.channel for column in signals]
    if all(channel.kind == Kind.UNKNOWN for channel in channels):
        named = any(column.named or column.channel.aliases != ("",) for column in signals)
        if len(channels) == len(TWELVE_LEADS) and not named:
            return [describe(name) for name in TWELVE_LEADS]
        if not stated_lead and (sensor := sensor_in_name(path.stem)):
            return [c._replace(kind=Kind.OTHER, aliases=(*c.aliases, sensor)) for c in channels]
        if len(channels) == 1 and (stated_lead or channels[0].name.startswith("column ")):
            # What a program calls "aux_in" may be any sensor, though its name cannot be shown.
            if not stated_lead and re.fullmatch(r"[a-z]+_\w+", "".join(channels[0].aliases)):
                return [channels[0]._replace(aliases=(*channels[0].aliases, "ECG"))]
            return [Channel(stated_lead or "ECG", Kind.ECG, channels[0].aliases)]
    return channels


def _place(
    path: Path,
    layout: Layout,
    rows: Rows,
    choice: _Choice,
    values: FloatArray,
    clock: Callable[[int], FloatArray],
    stated_fs: float | None,
    given_fs: float | None,
) -> tuple[Samples, float]:
    """The samples on a steady grid, and its rate. ``clock`` gives a column of clock times."""
    nominal_fs = given_fs if stated_fs is None else stated_fs
    counter, failures = choice.counter, []
    for at in choice.times:
        if at in rows.columns:
            times, unit_s = settle_thousands(rows.columns[at]), layout.columns[at].scale
        else:
            times, unit_s = clock(at), 1.0
        keep = _timed_rows(rows, values, times)
        try:
            times, named = _kept(times, keep), layout.columns[at].role == Role.TIME
            signal, fs = place_by_stamps(
                path, _kept(values, keep), times, unit_s, named, nominal_fs
            )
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
    keep = _untimed_rows(path, rows, [*choice.signals] if layout.columns[1:] else [])
    if counter is not None:
        keep &= ~rows.blank
    values = _kept(values, keep)
    limits.check_length(path, len(values), nominal_fs)
    if counter is None:
        return values, nominal_fs
    counts = _kept(settle_thousands(rows.columns[counter]), keep)
    return place_by_counter(path, values, counts, nominal_fs), nominal_fs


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
    # A row of another measurement has no sample, and its neighbours leave no room for one.
    rows_at = np.flatnonzero(keep & stamped & np.isfinite(values))
    if len(rows_at) > 20 and len(before := np.flatnonzero(np.diff(rows_at) > 1)):
        steps = np.abs(np.diff(times[rows_at]))
        if np.mean(steps[before] < 1.5 * np.median(steps)) > 0.8:
            keep &= np.isfinite(values)
    return keep


def _untimed_rows(path: Path, rows: Rows, leads: list[int]) -> BoolArray:
    """With no times, blank lines are missing samples, unless they are only spacing.

    ``leads`` are the columns that are read, in a table that has several.
    """
    keep = _body(rows)
    starts, stops = _short_runs(rows.blank & keep)
    is_spacing = len(starts) <= 3 or _is_even(starts)
    if not is_spacing and len(starts) > MOST_BLANK * len(keep):
        warn(f"{path}: has many blank lines, which were taken for spacing and not for samples.")
        is_spacing = True
    if is_spacing:
        keep[starts] = keep[stops - 1] = False
    # At even intervals, a row that fills only other columns is another measurement.
    if leads:
        unread = np.logical_and.reduce([rows.columns[at].spellings == MISSING for at in leads])
        starts, stops = _short_runs(unread & ~rows.blank & keep)
        if len(starts) > 3 and _is_even(starts):
            keep[starts] = keep[stops - 1] = False
    return keep


def _short_runs(flags: BoolArray) -> tuple[IntArray, IntArray]:
    """The starts and stops of the runs of one or two."""
    edges = np.diff(flags, prepend=False, append=False).nonzero()[0]
    starts, stops = edges[::2], edges[1::2]
    short = stops - starts <= 2
    return starts[short], stops[short]


def _is_even(starts: IntArray) -> bool:
    return bool(np.mean(np.diff(starts) == np.median(np.diff(starts))) > 0.9)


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
    with closing(as_table(None, text_blocks(path))) as blocks:
        for number, text in enumerate(blocks):
            if text:
                body = text if number else _below_preamble(text, layout)
                yield from column_cells(body, layout, index)
