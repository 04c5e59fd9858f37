"""Find the ECG, its times and its rate among the named values of MATLAB, NumPy, HDF5 or JSON."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.arrays import as_floats, leads_first
from bsm.io.formats.tracks import Track, choose_tracks
from bsm.io.leads import (
    TWELVE_LEADS,
    Kind,
    Wanted,
    describe,
    has_spikes,
    is_counter,
    millivolts_per,
)
from bsm.io.start_times import from_unix_time, stated_start
from bsm.io.text.header import Column, Role, name_columns, seconds_per
from bsm.io.text.timestamps import UnusableTimes, place_by_stamps
from bsm.recording import FloatArray, Recording, Samples

FEWEST_SAMPLES = 64

_RATE = re.compile(r"(?:ecg)?(?:fs|sr|srate|sfreq|hz|rate|freq(?:uency)?|sampl\w*(?:rate|freq)\w*)")
_NAMES = re.compile(r"(?:ch|chan|channel|lead|sig|signal)?(?:label|name)s?|channels|leads")

Key = tuple[str, ...]


class _Series(NamedTuple):
    key: Key
    length: int
    column: Column
    load: Callable[[], FloatArray]


@dataclass
class Variables:
    """Each key is the path of names to a value. Arrays are loaded only if they are needed."""

    path: Path
    arrays: dict[Key, tuple[tuple[int, ...], Callable[[], np.ndarray]]] = field(
        default_factory=dict
    )
    facts: dict[Key, Any] = field(default_factory=dict)
    """Numbers, strings, and lists of strings."""

    def add(self, key: Key, value: Any) -> None:
        array = np.asarray(value)
        if array.dtype.kind in "iuf" and array.size > 1:
            self.add_array(key, array.shape, lambda: array)
        elif array.dtype.kind in "iufUSO" and 0 < array.size <= limits.MAX_CHANNELS:
            items = [
                i.decode("latin-1") if isinstance(i, bytes) else i for i in array.ravel().tolist()
            ]
            self.facts[key] = items[0] if len(items) == 1 else items

    def add_array(self, key: Key, shape: tuple[int, ...], load: Callable[[], np.ndarray]) -> None:
        limits.check_members(self.path, len(self.arrays) + 1)
        longest = max(shape, default=0)
        is_flat = sum(size > 1 for size in shape) <= 2 and longest >= FEWEST_SAMPLES
        if is_flat and 0 < math.prod(shape) // longest <= limits.MAX_CHANNELS:
            self.arrays[key] = shape, cache(load)

    def recording(self, wanted: Wanted, fs: float | None) -> Recording:
        series = [one for key in self.arrays for one in self._series(key)]
        is_named = any(one.column.channel.kind <= Kind.ECG for one in series)
        longest = max((one.length for one in series), default=0)
        signals, times = [], []
        for one in series:
            if one.column.role == Role.TIME:
                times.append(one)
            elif one.column.channel.kind > Kind.ECG and (is_named or one.length < longest / 20):
                signals += [one] if is_named and one.length >= longest / 20 else []
            elif is_counter(one.load()[:10_000]):
                times.append(one)
            else:
                signals.append(one)
        if not signals:
            raise InputError(
                f"{self.path}: holds no array of ECG samples. Export the signal itself."
            )
        tracks = []
        for number, one in enumerate(signals):
            channel = one.column.channel
            if channel.name.startswith("column "):
                channel = channel._replace(name=f"signal {number}" if signals[1:] else "ECG")
            tracks.append(Track(channel, partial(self._placed, one, times, fs)))
        starts = [stated_start(key[-1], text) for key, text in self.facts.items() if key]
        starts += [from_unix_time(float(one.load()[0])) for one in times[:1]]
        start = next(filter(None, starts), None)
        return choose_tracks(
            self.path, tracks, wanted, start, lambda i: has_spikes(signals[i].load())
        )

    def _series(self, key: Key) -> Iterator[_Series]:
        shape, load = self.arrays[key]
        n_columns = math.prod(shape) // max(shape)
        # "ecg/values" is an ECG, and "ecg/time" is not.
        name = key[-1] if key else ""
        if _column(name).role == Role.SIGNAL and describe(name).kind == Kind.UNKNOWN:
            name = next((part for part in key[::-1] if describe(part).kind != Kind.UNKNOWN), name)
        names = self._nearest(key, _NAMES, lambda v: isinstance(v, list) and len(v) == n_columns)
        if names is None and n_columns == len(TWELVE_LEADS):
            names = TWELVE_LEADS
        units = self._nearest(
            key,
            re.compile("units?"),
            lambda v: isinstance(v, str) or len(v if isinstance(v, list) else ()) == n_columns,
        )
        for index in range(n_columns):
            unit = str(units[index] if isinstance(units, list) else units or "")
            column = _column(str(names[index]).strip() if names else name)
            if column.role != Role.TIME and column.scale is None:
                column = column._replace(scale=millivolts_per(unit))
            if n_columns > 1 and not names and column.channel.kind <= Kind.ECG:
                # A matrix named "ecg" may have other signals, or times, in its columns.
                column = column._replace(channel=_column("").channel)
            read = cache(partial(_load_column, load, index))
            yield _Series(key, max(shape), column, read)

    def _nearest(self, key: Key, name: re.Pattern[str], fits: Callable[[Any], bool]) -> Any:
        """The fact with such a name that shares most of its path with ``key``."""
        found = {
            own: value
            for own, value in self.facts.items()
            if own and name.fullmatch(re.sub(r"[\W_]", "", own[-1].lower())) and fits(value)
        }

        def closeness(own: Key) -> int:
            return len(own) if own[:-1] == key[: len(own) - 1] else 0

        related = [own for own in found if closeness(own)] or (
            list(found) if len(found) == 1 else []
        )
        return found[max(related, key=closeness)] if related else None

    def _stated_rate(self, key: Key) -> float | None:
        if (rate := self._nearest(key, _RATE, _is_positive)) is not None:
            return float(rate)
        # Biopac states the time from one sample to the next.
        interval = self._nearest(key, re.compile("isi"), _is_positive)
        unit_s = seconds_per(str(self._nearest(key, re.compile("isiunits"), bool)))
        return 1 / (float(interval) * unit_s) if interval and unit_s else None

    def _placed(
        self, signal: _Series, times: list[_Series], fs: float | None
    ) -> tuple[Samples, float]:
        values, fs = signal.load() * (signal.column.scale or 1), self._stated_rate(signal.key) or fs
        for own in (own for own in times if own.length == signal.length):
            named = own.column.role == Role.TIME
            unit_s = own.column.scale if named else None
            try:
                return place_by_stamps(
                    self.path, values, own.load().astype(float), unit_s, named, fs
                )
            except UnusableTimes:
                continue
        if fs is None:
            raise InputError(
                f"{self.path}: no sampling rate found. Pass it with --fs, such as --fs 250."
            )
        return values, fs


def _column(name: str) -> Column:
    return name_columns((name[:200],), ("",))[0]


def _load_column(load: Callable[[], np.ndarray], index: int) -> FloatArray:
    return as_floats(leads_first(load())[index])


def _is_positive(value: Any) -> bool:
    try:
        return not isinstance(value, bool) and 0 < float(value) < math.inf
    except (TypeError, ValueError, OverflowError):
        return False
