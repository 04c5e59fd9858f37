"""Turn clock times, with or without dates, into seconds."""

import math
import re
from collections.abc import Iterable
from itertools import takewhile

import numpy as np

from bsm.io.start_times import ZONE, read_date, zone_s
from bsm.recording import FloatArray

_ZONE = rf"(?:\s*(?P<half>[ap])\.?m\b\.?)?\s*(?:z|utc|gmt)?{ZONE}"
_SPELLINGS = [
    re.compile(pattern + _ZONE)
    for pattern in (
        r"(?<![\d:])(?:(?P<h>\d{1,3}):)?(?P<m>\d{1,4}):(?P<s>\d\d?)(?!\d)"
        r"(?:(?P<mark>[.,:])(?P<fraction>\d+))?",
        # 09.15.00.007 and 09-15-00.007, whose fraction tells them from a date
        r"(?<![\d.-])(?P<h>\d\d?)[.-](?P<m>\d\d)[.-](?P<s>\d\d)(?P<mark>[.,])(?P<fraction>\d+)",
        r"(?<=\d{8}[t_ ])(?P<h>\d\d)(?P<m>\d\d)(?P<s>\d\d)(?:(?P<mark>[.,])(?P<fraction>\d+))?",
    )
]
_DAY_S = 86400


def is_clock_time(cell: str) -> bool:
    """Whether the cell holds a time of day or an elapsed time such as ``1:05.250``."""
    return _match(cell.lower()) is not None


def clock_seconds(cells: Iterable[str]) -> FloatArray:
    """``(cells,)`` seconds from an arbitrary start, NaN where a cell holds no time."""
    dates: dict[str, int] = {}
    parsed = np.fromiter((_parse(cell.lower(), dates) for cell in cells), np.dtype((float, 3)))
    seconds, date_index, cycle_s = parsed.T
    known = np.flatnonzero(np.isfinite(seconds))
    times = seconds[known]
    if len(dates) > 1 and (days := _day_numbers(list(dates))):
        times += _DAY_S * (np.array(days) - days[0])[date_index[known].astype(int)]
    # A clock that falls back by most of its cycle has wrapped: midnight, for one.
    falls, cycle_s = -np.diff(times), cycle_s[known][1:]
    cycle_s = np.where((cycle_s == _DAY_S) & (abs(falls - _DAY_S / 2) < 60), _DAY_S / 2, cycle_s)
    times[1:] += np.cumsum(np.where(falls > cycle_s / 2, cycle_s, 0))
    result = np.full(len(seconds), np.nan)
    result[known] = times
    return result


def _match(cell: str) -> re.Match[str] | None:
    if len(cell) < 80:
        for spelling in _SPELLINGS:
            if match := spelling.search(cell):
                return match
    return None


def _parse(cell: str, dates: dict[str, int]) -> tuple[float, int, int]:
    """Seconds into the day, the index of the date's text in ``dates``, and the clock's cycle."""
    match = _match(cell)
    if match is None:
        return math.nan, 0, 0
    hours, minutes, seconds, mark, fraction, half, *zone = match.groups()
    hour = int(hours or 0)
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    total = 3600.0 * hour + 60 * int(minutes) + int(seconds)
    if fraction:
        # After a colon come milliseconds, which not every logger pads with zeros.
        total += int(fraction) / 10 ** (max(len(fraction), 3) if mark == ":" else len(fraction))
    total -= zone_s(*zone)
    rest = cell[: match.start()] + " " + cell[match.end() :]
    return total, dates.setdefault(rest, len(dates)), _DAY_S if hours else 3600


def _day_numbers(texts: list[str]) -> list[int] | None:
    """Dates in order of appearance as day numbers, or ``None`` if they cannot be made out.

    01/02 then 02/02 is a day or a month. The order of fields that gives the shortest
    recording is the right one for anything within our limit.
    """
    elapsed = [re.fullmatch(r"\W*(\d{1,6})\W*(?:d|days?)?\W*", text) for text in texts]
    if all(elapsed):  # "2 days 03:00:00"
        return [int(found[1]) for found in elapsed if found]
    readings = []
    for order in ("ymd", "dmy", "mdy"):
        dates = takewhile(bool, (read_date(text, order) for text in texts))
        if len(days := [day.toordinal() for day in dates if day]) == len(texts):
            readings.append(days)
    return min(readings, key=lambda days: max(days) - min(days), default=None)
