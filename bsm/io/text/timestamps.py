"""Put timestamped rows on a steady grid, so that every sample keeps its true time.

Real stamps are rounded, jitter, or repeat for a whole packet, so no single step is trusted:
the rate is the slope of a line through all of them, and a gap is a jump well beyond their scatter.
"""

import math
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.lazy import LazySamples, Piece, copy_of
from bsm.io.problems import warn
from bsm.recording import FloatArray, IntArray, Samples

_TIME_UNITS = {"seconds": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9, "days": 86400.0}
_WILD_S, _MOST_WILD, _LONGEST_PACKET = 0.25, 0.1, 256
_TOLERANCE_S = 0.025
"""How far a sample may lie from its stamp before the signal is interpolated instead."""


class UnusableTimes(InputError):
    """Stamps that give no rate, though the rows could be read at a rate known otherwise."""


class ContraryTimes(UnusableTimes):
    """The same, where the stamps speak against reading the rows at that rate."""


def typical_step(times: FloatArray) -> float:
    """The usual time from row to row, in the unit of ``times``; NaN if they hardly move."""
    rows, stamps = _changes(times[:200_000])
    if len(rows) < 3:
        return np.nan
    lag = int(np.clip(len(rows) // 8, 1, 256))
    stride = len(rows) // 500 + 1
    spans = stamps[lag::stride] - stamps[:-lag:stride]
    return float(np.median(spans / (rows[lag::stride] - rows[:-lag:stride])))


def with_sound_ends(times: FloatArray, step: float) -> tuple[FloatArray, int]:
    """The times with a wild first or last packet put in line, and how many rows that was.

    There time need not run backwards, so it takes a jump of many times the recording's length.
    """
    n_rows, n_wild = min(_LONGEST_PACKET, int(_MOST_WILD * len(times))), 0
    for direction in (1, -1):
        jumps = np.abs(np.diff(times[::direction][: n_rows + 1])) > 10 * len(times) * abs(step)
        if jumps.any():
            times, n_own = times.copy(), int(np.flatnonzero(jumps)[-1]) + 1
            end = times[::direction]
            end[:n_own] = end[n_own] - direction * step * np.arange(n_own, 0, -1)
            n_wild += n_own
    return times, n_wild


def place_by_stamps(
    path: Path,
    values: FloatArray,
    times: FloatArray,
    unit_s: float | None,
    named: bool,
    nominal_fs: float | None,
) -> tuple[Samples, float]:
    """Samples and their rate, from times whose unit may be unknown or not ``named``."""
    step = typical_step(times)
    if step < 0:  # newest first
        values, times, step = values[::-1], times[::-1], -step
    if not 0 < step < math.inf:
        raise UnusableTimes(f"{path}: its times are too few or too coarse to give a sampling rate.")
    times, n_wild = with_sound_ends(times, step)
    if n_wild:
        _warn_of_wild(path, n_wild)
    matching = [s for s in _TIME_UNITS.values() if abs(step * s * (nominal_fs or 0) - 1) < 0.05]
    if unit_s and np.nanmin(times) * unit_s > 3e11:  # No date, so the unit was misread.
        unit_s = None
    unit_s = next(iter(matching), unit_s) or _unit_of(path, times, step, named, nominal_fs)
    if step * unit_s > 2 / limits.MIN_FS:
        limits.check_rate(path, 1 / (step * unit_s))
    times_s = times if unit_s == 1 else (times - np.nanmin(times)) * unit_s
    return place_by_time(path, values, times_s, step * unit_s, nominal_fs)


def _unit_of(
    path: Path, times: FloatArray, step: float, named: bool, nominal_fs: float | None
) -> float:
    """Seconds per unit of times that state none, if only one unit makes sense."""
    slowest = limits.USUAL_FS * (1 - limits.RATE_TOLERANCE)
    start = np.nanmedian(times[np.isfinite(times)][:10_000])
    for unit_s in _TIME_UNITS.values():
        # Counted from 1970, a date between 2001 and 2065 shows its own unit.
        if 1e9 < start * unit_s < 3e9 and unit_s <= 1:
            return unit_s
    if limits.MIN_FS <= 1 / step <= limits.MAX_FS:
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
    if 1 / limits.MIN_FS < step < 0.99:
        raise ContraryTimes(
            f"{path}: its times have no unit; as seconds they give {1 / step:.3g} Hz, "
            "which is too low for ECG."
        )
    raise UnusableTimes(
        f"{path}: no sampling rate found: its rising column has no unit and could be a counter."
    )


def place_by_time(
    source: object, values: FloatArray, times_s: FloatArray, step_s: float, nominal_fs: float | None
) -> tuple[Samples, float]:
    """``(rows,)`` values as samples with NaN in the gaps, and their rate.

    ``times_s`` may have NaN; ``step_s`` is its ``typical_step``. ``nominal_fs`` is preferred
    to the measured rate if the stamps cannot tell the two apart.
    """
    if _is_steady(times_s):
        rows: IntArray = np.arange(0, len(times_s), len(times_s) // 4000 + 1)
        fs, _ = _fit(rows, times_s[rows] - times_s[0], np.zeros(len(rows), int), nominal_fs)
        limits.check_length(source, len(values), fs)
        return values, fs

    rows, stamps = _without_wild(source, *_changes(times_s), step_s)
    stamps = stamps - stamps[0]
    if np.median(np.diff(stamps) / np.diff(rows)) < step_s / 2:
        # Stamped on arrival, in bursts: only the first of each burst tells the time.
        first = np.concatenate(([True], np.diff(stamps) > step_s))
        rows, stamps = rows[first], stamps[first]
    if len(rows) < 3:
        raise UnusableTimes(f"{source}: its times are too coarse to give a sampling rate.")
    coarse = np.median(np.diff(rows)) > 1
    jumps, jitter_s = _jumps(source, rows, stamps, coarse)
    run_rows = np.concatenate(([0], rows[jumps]))
    run = np.searchsorted(run_rows, rows, "right") - 1
    if coarse:
        # A run may begin at any moment within its first tick.
        first = np.concatenate(([0], jumps))
        keep = np.ones(len(rows), bool)
        keep[first[np.bincount(run) > 2]] = False
        rows, stamps, run = rows[keep], stamps[keep], run[keep]
    fs, offsets_s = _fit(rows, stamps, run, nominal_fs)
    if fs:
        # Again without the stamps that came late, which would tilt the line.
        errors_s = np.abs(stamps - offsets_s[run] - rows / fs)
        keep = errors_s <= 5 * np.median(errors_s) + 0.5 / fs
        keep |= np.bincount(run, keep)[run] == 0
        fs, offsets_s = _fit(rows[keep], stamps[keep], run[keep], nominal_fs)
    if not fs:
        raise UnusableTimes(f"{source}: its times are too irregular to give a sampling rate.")
    limits.check_length(source, len(values) + float(np.ptp(offsets_s)) * fs, fs)

    # A delay that is made up later lost no samples.
    lost = np.minimum.accumulate(np.rint((offsets_s - offsets_s[0]) * fs)[::-1])[::-1]
    lost = lost.clip(0).astype(np.int64)
    errors_s = stamps - offsets_s[0] - (rows + lost[run]) / fs
    real = np.concatenate(([True], np.diff(lost) > 0))
    run_rows, lost = run_rows[real], lost[real]
    knots, drift_s = _smoothed(rows, errors_s, fs)
    if np.ptp(drift_s) <= max(_TOLERANCE_S, 2 * jitter_s):
        return _place_runs(source, values, run_rows, lost), fs
    shifts = (np.interp(np.arange(len(values)), knots, drift_s) - drift_s[0]) * fs
    return _interpolated(source, values, run_rows, lost, shifts), fs


def place_by_counter(source: object, values: FloatArray, counts: FloatArray, fs: float) -> Samples:
    """The same from a sample counter, whose skips are lost samples. It may wrap at 2ⁿ."""
    steps = np.diff(counts)
    steps[~np.isfinite(steps)] = 1
    if np.count_nonzero(steps == 1) < 0.9 * len(steps):
        return values
    if (steps < 0).any():
        cycle = np.nanmax(counts) - np.nanmin(counts) + 1
        steps = steps % cycle if np.log2(cycle).is_integer() else np.ones_like(steps)
    skips = np.flatnonzero(steps > 1)
    lost = np.concatenate(([0], np.cumsum(np.rint(steps[skips]) - 1)))
    limits.check_length(source, len(values) + lost[-1], fs)
    return _place_runs(source, values, np.concatenate(([0], skips + 1)), lost.astype(np.int64))


def _place_runs(source: object, values: FloatArray, run_rows: IntArray, lost: IntArray) -> Samples:
    """Runs of rows that start at ``run_rows``, each after ``lost`` missing samples in all."""
    if len(run_rows) == 1:
        return values
    bounds = zip(pairwise([*run_rows.tolist(), len(values)]), lost.tolist(), strict=True)
    read = partial(copy_of, values)
    pieces = [Piece(first + gap, last + gap, read, first) for (first, last), gap in bounds]
    return LazySamples(source, pieces[-1].stop, pieces)


def _changes(times: FloatArray) -> tuple[IntArray, FloatArray]:
    """The rows at which a new stamp appears, and those stamps."""
    rows = np.flatnonzero(np.isfinite(times))
    stamps = times[rows]
    new = np.ones(len(rows), bool)
    new[1:] = stamps[1:] != stamps[:-1]
    return rows[new], stamps[new]


def _without_wild(
    source: object, rows: IntArray, stamps: FloatArray, step_s: float
) -> tuple[IntArray, FloatArray]:
    """Leave out stamps that stray far from those around them, if a few do and time runs backwards.

    True gaps only ever add to the delay, and a running median follows such steps exactly.
    """
    if len(rows) < 20 or (back_s := -np.diff(stamps).min()) < 5 * step_s:
        return rows, stamps
    jitter_s = np.quantile(np.abs(np.diff(stamps) - step_s * np.diff(rows)), 0.9)
    if back_s < (wild_s := min(_WILD_S, max(10 * step_s, 10 * jitter_s))):
        return rows, stamps
    from scipy.ndimage import median_filter

    delays_s = stamps - rows * step_s
    stride = max(len(rows) // (int(rows[-1]) // 16 + 1), 1)
    usual_s = median_filter(delays_s[::stride], min(129, len(rows) // stride | 1), mode="mirror")
    nearest = np.arange(len(rows)) // stride
    sides = usual_s[[nearest, np.minimum(nearest + 1, len(usual_s) - 1)],]
    wild = np.abs(delays_s - sides).min(0) > wild_s / 2
    if not 0 < wild.mean() < _MOST_WILD or np.diff(stamps[~wild]).min() <= -_WILD_S:
        return rows, stamps
    _warn_of_wild(source, int(np.diff(rows, append=rows[-1] + 1)[wild].sum()))
    return rows[~wild], stamps[~wild]


def _warn_of_wild(source: object, n_rows: int) -> None:
    warn(f"{source}: {n_rows:,} of its times are wild. Their samples were read in their order.")


def _is_steady(times_s: FloatArray) -> bool:
    errors = np.linspace(times_s[0], times_s[-1], len(times_s))
    step = errors[1] - errors[0]
    errors -= times_s
    return bool(np.ptp(errors) < 0.4 * step)


def _jumps(
    source: object, rows: IntArray, stamps: FloatArray, coarse: bool | np.bool_
) -> tuple[IntArray, float]:
    """The indices of the stamps that follow a gap, and the scatter of the others in seconds."""
    steps, counts = np.diff(stamps), np.diff(rows)
    period = np.median(steps / counts)
    excess = steps - period * counts
    jitter_s = float(np.quantile(np.abs(excess), 0.9, method="lower"))
    if len(excess) < 50:
        jitter_s = min(jitter_s, 3 * float(np.median(np.abs(excess))))
    threshold = max((1.5 if coarse else 0.6) * period, 4 * jitter_s)
    if steps.min() < -max(threshold, 0.25):
        at_s = stamps[steps.argmin()]
        raise ContraryTimes(f"{source}: its times run backwards, {at_s:.1f} s after the start.")
    jumped = excess > threshold
    if coarse:
        # The first tick of a run has too few rows, and is no gap for that.
        jumped &= ~(np.r_[True, jumped[:-1]] & (steps < 1.5 * np.median(steps)))
    jumps = np.flatnonzero(jumped)
    single = jumps[excess[jumps] < 1.5 * period]
    # One long step at even intervals is rounding: 950 Hz in whole milliseconds, say.
    if len(single) > 5 and np.ptp(np.quantile(np.diff(single), [0.1, 0.9])) <= 1:
        jumps = np.setdiff1d(jumps, single)
    return jumps + 1, jitter_s


def _fit(
    rows: IntArray, stamps: FloatArray, run: IntArray, nominal_fs: float | None
) -> tuple[float, FloatArray]:
    """Parallel lines through the runs: the rate, or 0 if they give none, and their offsets."""
    sizes = np.bincount(run)
    mean_rows, mean_stamps = np.bincount(run, rows) / sizes, np.bincount(run, stamps) / sizes
    x, y = rows - mean_rows[run], stamps - mean_stamps[run]
    spread = float(x @ x)
    period = float(x @ y) / spread if spread else 0.0
    if not period > 0:
        return 0.0, mean_stamps
    # The roundest rate that the stamps allow is the one that the device was set to.
    slack = 4 * float(np.std(y - period * x)) / spread**0.5 + 1e-6 / float(rows[-1])
    fs = next(
        (rate for digits in range(7) if _near(rate := round(1 / period, digits), period, slack)),
        1 / period,
    )
    if nominal_fs and _near(nominal_fs, period, max(slack, _TOLERANCE_S / 2 / float(rows[-1]))):
        fs = nominal_fs
    return fs, mean_stamps - mean_rows / fs


def _near(fs: float, period: float, slack: float) -> bool:
    return fs > 0 and abs(1 / fs - period) <= slack


def _smoothed(rows: IntArray, errors_s: FloatArray, fs: float) -> tuple[FloatArray, FloatArray]:
    """Medians of both over about two seconds each, carried on to the first and last row."""
    size = int(np.clip(2 * fs * len(rows) / (rows[-1] + 1), min(7, len(rows)), len(rows)))
    whole = len(rows) // size * size
    knots, drift = (np.median(a[:whole].reshape(-1, size), axis=1) for a in (rows, errors_s))
    if len(knots) < 2:
        return knots, drift
    slopes = np.diff(drift) / np.diff(knots)
    ends = drift[0] - slopes[0] * knots[0], drift[-1] + slopes[-1] * (rows[-1] - knots[-1])
    return np.r_[0, knots, rows[-1]], np.r_[ends[0], drift, ends[1]]


def _interpolated(
    source: object, values: FloatArray, run_rows: IntArray, lost: IntArray, shifts: FloatArray
) -> Samples:
    """For a rate that wanders: each run resampled from where its rows truly lie."""
    lengths = np.diff(run_rows, append=len(values))
    positions = np.maximum.accumulate(np.arange(len(values)) + np.repeat(lost, lengths) + shifts)
    pieces: list[Piece] = []
    for first, last in pairwise([*run_rows.tolist(), len(values)]):
        start = max(round(positions[first]), pieces[-1].stop if pieces else 0)
        stop = max(round(positions[last - 1]), start) + 1
        read = partial(_interpolate, positions[first:last], values[first:last])
        pieces.append(Piece(start, stop, read, start))
    return LazySamples(source, pieces[-1].stop, pieces)


def _interpolate(positions: FloatArray, values: FloatArray, start: int, stop: int) -> FloatArray:
    return np.interp(np.arange(start, stop), positions, values)
