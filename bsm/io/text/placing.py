"""Tell which rows of a table are samples, and place those in time."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.channels import Channel
from bsm.io.problems import warn
from bsm.io.text.header import Role
from bsm.io.text.layout import Layout
from bsm.io.text.numbers import MISSING, TEXT, settle_thousands
from bsm.io.text.table import Rows
from bsm.io.text.timestamps import (
    ContraryTimes,
    UnusableTimes,
    place_by_counter,
    place_by_stamps,
)
from bsm.recording import BoolArray, FloatArray, IntArray, Samples

MOST_BLANK = 0.08
"""A larger share of blank lines is spacing, and not missing samples."""


class Choice(NamedTuple):
    """The columns to use. ``times`` are in order of preference."""

    signals: dict[int, Channel]
    times: list[int]
    counter: int | None


def place_rows(
    path: Path,
    layout: Layout,
    rows: Rows,
    choice: Choice,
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


def body_rows(rows: Rows) -> BoolArray:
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
    keep = body_rows(rows) & (stamped | np.isfinite(values))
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
    keep = body_rows(rows)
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
