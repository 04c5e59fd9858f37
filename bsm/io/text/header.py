"""Understand what a text file says above its numbers: column names, rate, unit and lead.

These lines also hold names and birth dates. Only what is recognised here may be shown.
"""

import json
import re
from collections.abc import Sequence
from enum import Enum, auto
from functools import lru_cache
from itertools import permutations
from typing import NamedTuple

from bsm.io.channels import (
    ECG_WORD,
    LEAD_WORD,
    Channel,
    Kind,
    describe,
    fold,
    lead_name,
    millivolts_per,
    split_camel_case,
    standard_lead,
    words,
)
from bsm.io.start_times import from_text, stated_start
from bsm.recording import StartTime

_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek", "sekunden", "с", "秒"), 1.0),
    **dict.fromkeys(
        (
            "ms",
            "msec",
            "msecs",
            "millisec",
            "millisecs",
            "millis",
            "millisecond",
            "milliseconds",
            "мс",
            "毫秒",
        ),
        1e-3,
    ),
    **dict.fromkeys(
        ("us", "μs", "microsec", "usec", "micros", "microsecond", "microseconds", "мкс"), 1e-6
    ),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanosecond", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hrs", "hour", "hours"), 3600.0),
    "tics": 2.5e-3,  # As Siemens MRI scanners spell and count them.
}
_TIME_WORD = re.compile(
    r"t|ts|.*time|time.*|elapsed|clock|date|datum|(?:uhr)?zeit.*|temps|t[ie]+mpo|tijd|tid|aika"
    r"|czas|čas|hora|heure|zaman|время|час|.*(?:时间|時間|時刻|시간).*"
)
_COUNTER_WORD = re.compile(
    r"n?seq(?:uence)?|index|idx|counter|cnt|frame|row|packet|id|nr|no|num|number|n|unnamed|samples?"
)
_PLAIN_WORD = re.compile(
    r"(?:ch|chan|channel|col|column|kanal|sig|signal|adc|a|ai|ain|exg|e[ck]g|lead)?\d{0,2}"
    r"|values?|wert|valeur|valor|voltage|spannung|amplitude|raw|filtered|clean|data|counts?|[xyz]"
)
_HERTZ = (
    r"k?hz|her[tcz]\w*|sps|samples ?(?:/|per) ?s|гц|герц\w*|赫[兹茲]?|ヘルツ|헤르츠"
    r"|هرتز|הרץ|χερτζ|เฮิรตซ์|हर्ट्ज़"
)
_RATE_WORD = re.compile(
    r"sampl|abtast|messrate|chantillon|muestr|campion|amostr|próbkow|дискрет|выборк|采样|取樣"
    r"|サンプ|샘플|(?<![a-z])(?:fs|sr|srate|sfreq)(?![a-z])"
)
_FILTER_WORD = re.compile(
    r"filt|notch|pass\b|passe|band|mains|power|netz|cut.?off|\b[hl]pf?\b|фильтр|滤波|フィルタ"
)
_FIGURE = r"(?<![\d.])(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_RATE_WITH_UNIT = re.compile(rf"{_FIGURE}[ ,;\t]?({_HERTZ})")
_RANGE = re.compile(r"\d ?(?:hz)? ?(?:-|–|~|to|\.\.) ?[\d.,]+ ?k?hz")
_RATE_WITHOUT_UNIT = re.compile(
    r"(?:sampl\w*[ _-]?(?:rate|freq\w*)|samples[ _-]?per[ _-]?sec(?:ond)?"
    r"|abtast(?:rate|frequenz)|messrate"
    rf"|(?<![a-z])(?:fs|srate|sfreq)(?![a-z]))[ _(\[]*(k?hz)?[)\] :=,;\t]*{_FIGURE}(?![.,]\d| ?\w)"
)
_INTERVAL = re.compile(
    r"(?:sampl\w*[ _-]?(?:interval|period)|^\W*(?:interval|dt|delta[ _]?[tx]|time[ _]?step))"
    rf"[ _(\[]*(\w*s\w*)?[)\] :=,;\t]*{_FIGURE}[ ,;\t]?(\w*)"
)
_PER_SAMPLE_KEY = re.compile(rf"^\W*(\w+) ?(?:/|per) ?sample[ :=,;\t]+{_FIGURE}()")
_PER_SAMPLE = re.compile(rf"{_FIGURE} ?(\w*s\w*) ?(?:/|per) ?sample\b")
_DATE_OR_ID = re.compile(r"(?:19|20)\d\d|\d{5}|\d+[./-]\d+[./-]\d+")
_SENSORS = {
    *("resp", "respiratory", "ppg", "pleth", "bvp", "pulse", "acc", "eda", "gsr", "emg", "eeg"),
    *("eog", "icg", "abp", "hr", "rr", "ibi", "marker", "trigger"),
}
_BRACKETED = re.compile(r"[ _]*[(\[（]([^()\[\]（）]*)[)\]）]")


class Role(Enum):
    """What a column's name says that it holds."""

    TIME = auto()
    COUNTER = auto()
    SIGNAL = auto()


class Column(NamedTuple):
    """``scale`` is seconds per unit of a time column and mV per unit of a signal, if stated."""

    role: Role
    channel: Channel
    scale: float | None = None
    named: bool = False


class Preamble(NamedTuple):
    """What the lines above the table state about the signal."""

    fs: float | None
    millivolts: float | None
    lead: str | None
    start: StartTime = None


def is_unit(cell: str) -> bool:
    """Whether a cell holds only a unit, as in a row of them below the names."""
    text = fold(cell).strip("()[]' ")
    others = ("", "-", "a.u.", "au", "adu", "adc", "counts", "g", "nu", "mmhg", "%", "bpm", "ohm")
    return text in _SECONDS or text in others or bool(millivolts_per(text)) or "mm:ss" in text


@lru_cache(maxsize=64)
def name_columns(names: tuple[str, ...], units: tuple[str, ...]) -> tuple[Column, ...]:
    """Columns from a header row, in which any name or unit may be empty.

    The row above a table can as well be a patient's name. Unless it names a time or a counter,
    which shows it to be a header, only words that we know are shown. Nothing that looks like a
    date or a person is.
    """
    columns = [_column(name, unit) for name, unit in zip(names, units, strict=True)]
    is_header = len(columns) > 1 and any(
        column.role != Role.SIGNAL and not re.search(r"(?i)dat[eu]|id\b|n[or]\b|num", name)
        for name, column in zip(names, columns, strict=True)
    )
    bare = [_without_unit(column.channel.name) for column in columns]
    for index, (name, column) in enumerate(zip(names, columns, strict=True)):
        known = all(map(_is_vocabulary, words(name))) and column.named
        unknown = [w for w in re.findall(r"[^\W\d_]{2,}", name) if not _is_vocabulary(fold(w))]
        kind = column.channel.kind
        personal = _DATE_OR_ID.search(name) or sum(not word.islower() for word in unknown) > 1
        if not bare[index] or personal or not (is_header or known):
            electrodes = re.search(r"(?<![A-Za-z])(?:L[AL]|Vx)-[RL][AL](?![A-Za-z])", name)
            shown = (
                (electrodes and f"ECG {electrodes[0]}")
                or lead_name(name)
                or (kind == Kind.OTHER and next((w for w in words(name) if w in _SENSORS), ""))
                or ("ECG" if kind == Kind.ECG else f"column {index + 1}")
            )
        else:
            # The unit stays where nothing else tells two columns apart.
            shown = bare[index] if bare.count(bare[index]) == 1 else column.channel.name
        columns[index] = column._replace(channel=Channel(shown, kind, (name,)))
    return tuple(columns)


def opensignals_columns(lines: Sequence[str]) -> list[Column] | None:
    """The columns of all devices in an OpenSignals header, or ``None`` if there is none."""
    for line in lines[:10]:
        if "{" not in line or "sensor" not in line:
            continue
        text = line[line.index("{") : line.rfind("}") + 1]
        try:
            devices = list(json.loads(text.replace('""', '"') if '{""' in text else text).values())
            devices.sort(key=lambda device: device.get("position", 0))
            return [
                column
                for number, device in enumerate(devices, 1)
                for column in _device_columns(device, f" {number}" if len(devices) > 1 else "")
            ]
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            continue
    return None


def read_preamble(lines: Sequence[str]) -> Preamble:
    """Find the rate, unit and lead by their form, since their keys vary with the language."""
    folded = [fold(line[:5000]).replace('"', "") for line in lines]
    cells = [[cell.strip() for cell in re.split(r"[,;\t:=|]", line)] for line in folded]
    units = {millivolts_per(cell) for row in cells for cell in row if len(cell) > 1} - {None}
    leads = {_stated_lead(row) for row in cells} - {None}
    return Preamble(
        _stated_rate(folded),
        units.pop() if len(units) == 1 else None,
        leads.pop() if len(leads) == 1 else None,
        _stated_start(lines),
    )


def _stated_start(lines: Sequence[str]) -> StartTime:
    """From a key and its value, or from the ``date`` and ``time`` of an OpenSignals header."""
    for line in lines:
        day, clock = (re.search(rf'"{key}"+: ?"+([\d:.-]+)', line) for key in ("date", "time"))
        if day and clock:
            return from_text(f"{day[1]} {clock[1]}")
        if (found := re.match(r"(\D+?)[,;\t:=](.+)", line[:200])) and (
            start := stated_start(found[1], found[2])
        ):
            return start
    return None


def seconds_per(unit: str) -> float | None:
    return _SECONDS.get(fold(unit))


def _column(name: str, unit: str) -> Column:
    parts = words(split_camel_case(re.sub(r"\b(\w) V", r"\1V", name)))
    stated = words(unit) + parts[::-1]
    # "milliSec" is one word.
    seconds = next(filter(None, map(_SECONDS.get, words(unit) + words(name)[::-1] + stated)), None)
    # "V" alone is a lead.
    volts = stated[:-1] if parts[:1] == ["v"] or LEAD_WORD.search(fold(name)) else stated
    millivolts = next(filter(None, map(millivolts_per, volts)), None)
    if not millivolts and re.search(r"[(\[]v[)\]]", fold(name)):
        millivolts = 1e3
    channel = describe(name.strip("' "))
    if not millivolts:
        timed = any(map(_TIME_WORD.fullmatch, parts))
        last_word = parts[-2:-1] if seconds and len(parts) > 1 else parts[-1:]
        ends_in_time = any(map(_TIME_WORD.fullmatch, last_word))
        if ends_in_time or ((timed or seconds) and channel.kind == Kind.UNKNOWN):
            return Column(Role.TIME, channel, seconds, named=True)
        if name.strip() == "#" or any(map(_COUNTER_WORD.fullmatch, parts)):
            return Column(Role.COUNTER, channel, named=True)
    named = channel.kind != Kind.UNKNOWN or bool(parts and all(map(_is_vocabulary, parts)))
    return Column(Role.SIGNAL, channel, millivolts, named)


def _without_unit(name: str) -> str:
    """``II`` for ``II (mV)``. Brackets round anything else stay."""
    bare = _BRACKETED.sub(lambda m: "" if is_unit(m[1].replace(" ", "")) else m[0], name)
    return bare.strip()


@lru_cache(maxsize=1024)
def _is_vocabulary(word: str) -> bool:
    return bool(
        _PLAIN_WORD.fullmatch(word)
        or _TIME_WORD.fullmatch(word)
        or ECG_WORD.match(word)
        or LEAD_WORD.match(word)
        or standard_lead(word)
        or is_unit(word)
        or word in ("sensor", "phone", "sample", "index", "cardiac")
        or word in _SENSORS
    )


def _device_columns(device: dict, suffix: str) -> list[Column]:
    sensors = dict(zip(device["label"], device["sensor"], strict=False))
    n_digital = len(device["column"]) - len(device["sensor"])
    columns = []
    for index, label in enumerate(map(str, device["column"])):
        if index < n_digital:
            role = Role.COUNTER if index == 0 else Role.SIGNAL
            columns.append(Column(role, Channel(label + suffix, Kind.OTHER), named=True))
        else:
            sensor = str(sensors.get(label, device["sensor"][index - n_digital]))
            name = describe(f"{sensor} ({label}{suffix})").name
            channel = Channel(name, describe(sensor).kind, (label + suffix, label, sensor))
            columns.append(Column(Role.SIGNAL, channel, named=True))
    return columns


def _stated_lead(cells: list[str]) -> str | None:
    """The lead in ``Lead,Lead I``: by a word that we know, or by a value that repeats its key."""
    filled = [cell for cell in cells if cell]
    for key, value in permutations(filled[:3], 2):
        if (LEAD_WORD.search(key) or key in value) and (lead := lead_name(value)):
            return lead
    return None


def _stated_rate(lines: Sequence[str]) -> float | None:
    """The one rate that is called a sampling rate, else the only frequency that is no filter's."""
    called: set[float] = set()
    others: set[float] = set()
    for line in lines:
        if not re.search(r"\d", line):
            continue
        # An unquoted decimal comma splits "513,625 Hertz" into two cells.
        line = re.sub(r"([,;\t] ?\d+)[;\t,] ?(\d+ ?[^\W\d])", r"\1,\2", line)
        keyword = _RATE_WORD.search(line)
        if (match := _PER_SAMPLE.search(line)) and match[2] in _SECONDS:
            interval_s = float(match[1].replace(",", ".")) * _SECONDS[match[2]]
            called.update([round(1 / interval_s, 6)] if interval_s else [])
        elif keyword and (match := _RATE_WITHOUT_UNIT.search(line)):
            called.add(_hertz(match[2], match[1] or ""))
        elif keyword and (match := _RATE_WITH_UNIT.search(line, keyword.start())):
            called.add(_hertz(*match.groups()))
        elif match := _INTERVAL.search(line) or _PER_SAMPLE_KEY.search(line):
            unit_s = _SECONDS.get(match[1] or match[3], 0)
            # "Interval: 5 min" is about something else.
            if 0 < (interval_s := float(match[2].replace(",", ".")) * unit_s) < 1:
                called.add(round(1 / interval_s, 6))
        elif not _FILTER_WORD.search(line) and not _RANGE.search(line):
            others.update(_hertz(*found) for found in _RATE_WITH_UNIT.findall(line))
    rates = called or others
    return rates.pop() if len(rates) == 1 else None


def _hertz(figure: str, unit: str) -> float:
    value = float(figure.replace(",", "."))
    # Nobody samples ECG at 1.024 Hz.
    grouped = re.fullmatch(r"(?:[1-9]|10)[.,]\d{3}", figure)
    return round(value * 1000, 6) if unit == "khz" or grouped else value
