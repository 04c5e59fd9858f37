"""Read the leads of delimited text: give each column its role, and choose among them."""

import re
from collections.abc import Iterator
from contextlib import closing, nullcontext
from datetime import datetime, time
from functools import cache
from itertools import chain
from pathlib import Path

import numpy as np

from bsm.errors import InputError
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
from bsm.io.text.numbers import TEXT, settle_thousands
from bsm.io.text.placing import Choice, body_rows, place_rows
from bsm.io.text.serial_logs import as_table
from bsm.io.text.table import Rows, column_cells, join_rows, parse_rows, text_blocks
from bsm.io.text.timestamps import (
    typical_step,
    with_sound_ends,
)
from bsm.recording import FloatArray, Recording, StartTime

_MAX_UNREADABLE = 0.05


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
            signal, own_fs = place_rows(path, layout, rows, own, values, clock, stated.fs, fs)
        _check_unreadable(path, layout, rows, at)
        return Recording(signal, own_fs, choice.signals[at].name, path.name, start_time=start)

    return open_leads(path, choice.signals, lead, open_lead)


def open_table(
    path: Path, text: str, lead: Wanted, is_whole: bool
) -> tuple[Layout, Preamble, Rows, Choice]:
    """From the first lines: the layout, what the header states, their rows, and what to read."""
    layout = find_layout(path, text)
    stated = read_preamble(layout.preamble)
    text = _below_preamble(text, layout)
    layout = with_one_kind(path, layout, text, lead)
    rows = parse_rows(text, layout, layout.holding(Content.NUMBER, Content.NOTHING))
    return layout, stated, rows, _choose(path, layout, stated, rows, lead, is_whole)


def _start_time(
    layout: Layout, rows: Rows, choice: Choice, first_text: str, last_text: str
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
) -> Choice:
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
    return Choice({places[index]: channel for index, channel in chosen.items()}, times, counter)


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


def _check_unreadable(path: Path, layout: Layout, rows: Rows, signal: int) -> None:
    is_text = rows.columns[signal].spellings == TEXT
    if not is_text.any() or not len(bad := np.flatnonzero(is_text & body_rows(rows))):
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
