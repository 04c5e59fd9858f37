"""Find the ECG, its times and its rate among the named values of MATLAB, NumPy, HDF5 or JSON."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.arrays import as_floats, leads_first
from bsm.io.channels import TWELVE_LEADS, Kind, describe, millivolts_per
from bsm.io.formats.tracks import Track, choose_tracks
from bsm.io.intervals import INTERVALS, intervals_error, unless_intervals
from bsm.io.leads import Wanted, has_spikes, is_counter
from bsm.io.start_times import from_text, from_unix_time, stated_start
from bsm.io.text.header import Column, Role, name_columns, seconds_per
from bsm.io.text.timestamps import UnusableTimes, place_by_stamps
from bsm.recording import FloatArray, Recording, Samples, StartTime

FEWEST_SAMPLES = 64

_RATE_WORD = r"(?:fs|sr|srate|sfreq|fsamp(?:le)?|sps|samp\w*(?:rate|freq|persec)\w*)(?:e[ck]g|hz)?"
_RATE = re.compile(rf"(?:e[ck]g)?{_RATE_WORD}")
# Not "orig_sample_rate", which was before resampling, nor "ppg_sample_rate".
_OWN_RATE = re.compile(
    r"(?:cur(?:r|rent)?|new|resampled|target|final|actual|effective|nominal|data|sig(?:nal)?"
    rf"|wave(?:form)?|rec(?:ord(?:ing)?)?|device|acq(?:uisition)?|adc){_RATE_WORD}"
)
_LIKELY_RATE = re.compile(r"(?:e[ck]g)?(?:hz|rate|freq(?:uency)?)(?:e[ck]g|hz)?")
_INTERVAL = re.compile(r"dt|ts|isi|(?:sampl\w*)?(?:interval|period)(?:m?s)?")
_NAMES = re.compile(
    r"(?:ch|chan|channel|lead|sig|signal|col|column)?(?:label|name|desc|description)s?"
    r"|channels|leads|columns|titles?|block\d+items"
)
_UNITS = re.compile("units?")
_OWN_NAME = re.compile(r"(?:channel|lead|signal)?(?:name|label)|title|sensor|lead|channel|display")

Key = tuple[str, ...]


class _Series(NamedTuple):
    key: Key
    length: int
    column: Column
    load: Callable[[], FloatArray]
    place: int
    """Among the columns of its array."""


@dataclass
class Variables:
    """Each key is the path of names to a value. Arrays are loaded only if they are needed."""

    path: Path
    arrays: dict[Key, tuple[tuple[int, ...], Callable[[], np.ndarray]]] = field(
        default_factory=dict
    )
    facts: dict[Key, Any] = field(default_factory=dict)
    """Numbers, strings, and short lists of either."""
    starts: list[StartTime] = field(default_factory=list)
    """What columns of clock times say."""
    _by_name: dict[re.Pattern[str], dict[Key, Any]] = field(default_factory=dict)

    def add(self, key: Key, value: Any) -> None:
        array = np.asarray(value)
        if array.dtype.kind == "M" and array.size >= FEWEST_SAMPLES:
            array = (array - np.datetime64(0, "s")) / np.timedelta64(1, "s")
            self.starts.append(from_text(str(np.asarray(value).min())))
        if array.dtype.names:
            for name in array.dtype.names:
                self.add((*key, name), array[name])
        elif array.dtype.kind in "iuf" and array.size >= FEWEST_SAMPLES:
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
        if len(self.arrays) > limits.MAX_ARRAYS:  # Such as one for each beat, beside the ECG.
            least = max(max(shape) for shape, _ in self.arrays.values()) / 20
            self.arrays = {key: own for key, own in self.arrays.items() if max(own[0]) >= least}
        limits.check_members(self.path, len(self.arrays), limits.MAX_ARRAYS)
        self._list_fields()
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
            if any(INTERVALS.search(" ".join(one.key).lower()) for one in series):
                raise intervals_error(self.path)
            raise InputError(
                f"{self.path}: holds no array of ECG samples. Export the signal itself."
            )
        tracks = []
        for number, one in enumerate(signals):
            channel = one.column.channel
            if channel.name.startswith("column "):
                is_ecg = len(signals) == 1 and channel.kind != Kind.OTHER
                channel = channel._replace(name="ECG" if is_ecg else f"signal {number}")
            tracks.append(Track(channel, partial(self._placed, one, times, fs)))
        starts = [stated_start(key[-1], text) for key, text in self.facts.items() if key]
        starts += self.starts
        starts += [from_unix_time(float(one.load()[0])) for one in times[:1]]
        start = next(filter(None, starts), None)
        return choose_tracks(
            self.path, tracks, wanted, start, lambda i: has_spikes(signals[i].load())
        )

    def _list_fields(self) -> None:
        """An array of structs, such as ``chanlocs(i).labels``, lists its names and units too."""
        lists: dict[Key, list[tuple[int, str]]] = {}
        for key, value in self.facts.items():
            is_field = len(key) > 2 and key[-2].isdecimal() and isinstance(value, str)
            if is_field and any(name.fullmatch(_bare(key[-1])) for name in (_NAMES, _UNITS)):
                lists.setdefault((*key[:-2], key[-1]), []).append((int(key[-2]), value))
        self.facts |= {key: [v for _, v in sorted(own)] for key, own in lists.items() if own[1:]}

    def _series(self, key: Key) -> Iterator[_Series]:
        shape, load = self.arrays[key]
        n_columns = math.prod(shape) // max(shape)
        # "ecg/values" is an ECG, and "ecg/time" is not.
        name = key[-1] if key else ""
        if _column(name).role != Role.TIME and describe(name).kind == Kind.UNKNOWN:
            parts = (*self._own_names(key), *key[::-1]) if n_columns == 1 else key[::-1]
            name = next((part for part in parts if describe(part).kind != Kind.UNKNOWN), name)
        names = _listed(self._nearest(key, _NAMES, lambda v: len(_listed(v) or ()) == n_columns))
        if names is None and n_columns == len(TWELVE_LEADS):
            names = [*TWELVE_LEADS]
        units = self._nearest(
            key,
            _UNITS,
            lambda v: isinstance(v, str) or len(v if isinstance(v, list) else ()) == n_columns,
        )
        for index in range(n_columns):
            unit = str(units[index] if isinstance(units, list) else units or "")
            column = _column(str(names[index]).strip() if names else name)
            if column.role != Role.TIME and column.scale is None:
                column = column._replace(scale=millivolts_per(unit))
            if n_columns > 1 and not names and column.channel.kind <= Kind.UNKNOWN:
                # A matrix named "ecg" may have other signals, or times, in its columns.
                column = column._replace(channel=_column("").channel)
            read = cache(partial(_load_column, load, index))
            yield _Series(key, max(shape), column, read, index)

    def _own_names(self, key: Key) -> list[str]:
        """What is said of a channel on its array, or in a group that holds no other array."""
        group = key
        if len(self.arrays) > 1:
            for depth in range(len(key) - 1, max(len(key) - 3, 0), -1):
                if sum(other[:depth] == key[:depth] for other in self.arrays) == 1:
                    group = key[:depth]
        return [
            value
            for own, value in self._named(_OWN_NAME).items()
            if own[: len(group)] == group and isinstance(value, str)
        ]

    def _named(self, name: re.Pattern[str]) -> dict[Key, Any]:
        if name not in self._by_name:
            self._by_name[name] = {
                own: value
                for own, value in self.facts.items()
                if own and name.fullmatch(_bare(own[-1]))
            }
        return self._by_name[name]

    def _nearest(self, key: Key, name: re.Pattern[str], fits: Callable[[Any], bool]) -> Any:
        """The fact with such a name that shares most of its path with ``key``."""
        found = {own: value for own, value in self._named(name).items() if fits(value)}

        def closeness(own: Key) -> int:
            return len(own) if own[:-1] == key[: len(own) - 1] else 0

        agree = len(set(map(str, found.values()))) == 1
        related = [own for own in found if closeness(own) or agree]
        return found[max(related, key=closeness)] if related else None

    def _stated_rate(self, signal: _Series) -> float | None:
        def find(name: re.Pattern[str], least: float = 0) -> float | None:
            value = self._nearest(signal.key, name, lambda v: _figure(v, signal.place) > least)
            return _figure(value, signal.place) or None

        # A bare "rate" or "freq" may be the heart's or the mains'.
        if rate := find(_RATE) or find(_OWN_RATE) or find(_LIKELY_RATE, limits.USUAL_FS - 1):
            return rate
        if not (interval := find(_INTERVAL)):
            return None
        unit_s = seconds_per(str(self._nearest(signal.key, re.compile("isiunits"), bool)))
        # No ECG is sampled at 20 Hz, nor at 20 kHz.
        rate = 1 / (interval * (unit_s or (1 if interval < 0.05 else 1e-3)))
        return round(rate, 6) if unit_s or limits.MIN_FS <= rate <= limits.MAX_FS else None

    def _placed(
        self, signal: _Series, times: list[_Series], fs: float | None
    ) -> tuple[Samples, float]:
        values, fs = signal.load() * (signal.column.scale or 1), self._stated_rate(signal) or fs
        is_signal = signal.column.channel.kind <= Kind.ECG or signal.column.scale
        with nullcontext() if is_signal else unless_intervals(self.path, values):
            return self._on_grid(signal, values, times, fs)

    def _on_grid(
        self, signal: _Series, values: FloatArray, times: list[_Series], fs: float | None
    ) -> tuple[Samples, float]:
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


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _listed(value: Any) -> list[str] | None:
    """Names in a list, or in one text with commas."""
    if isinstance(value, str) and "," in value:
        return value.split(",")
    return value if isinstance(value, list) and isinstance(value[0], str) else None


def _figure(value: Any, place: int) -> float:
    """A positive number, also from ``250 Hz`` or from a list with one for each column; else 0."""
    if isinstance(value, list):
        value = value[place] if place < len(value) else None
    try:
        figure = float(re.sub(r"(?i) ?(?:hz|hertz)$", "", str(value)))
    except ValueError:
        return 0
    return figure if 0 < figure < math.inf else 0
