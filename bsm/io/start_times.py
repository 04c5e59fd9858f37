"""Make out when a recording began. A date with no time of day is never taken: it may be a birth."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone

from bsm.errors import InputError
from bsm.recording import StartTime

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?<![\d:])(\d\d?):(\d\d)(?::(\d\d?)(?:[.,](\d+))?)?(?![\d:])(?:\s*([ap])\.?m\b\.?)?"
    r"\s*(z\b|utc|gmt)?([-+]\d\d:?\d\d\b)?"
)
_START_KEY = re.compile(
    r"record|start|effective|acqui|reading|measure|begin|aufzeichn|aufnahme|enregistr|registr|grabaci|記録|记录"
    r"|^\W*(?:date|time|datum|date\W?time|timestamp)\W*$"
)
_OTHER_KEY = re.compile(
    r"birth|dob|born|geb|naiss|nac|nasc|生|\bend|id$|stop|duration|dauer|length"
)


def from_text(text: str) -> StartTime:
    """A time of day, with its date if the text has one whose order of day and month is plain."""
    text = text.lower()[:100]
    if not (found := _CLOCK.search(text)):
        return None
    hours, minutes, seconds, fraction, half, utc, zone = found.groups()
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    try:
        offset = timedelta(hours=int(zone[:3]), minutes=int(zone[0] + zone[-2:])) if zone else None
        tzinfo = timezone(offset) if offset else UTC if utc or zone else None
        micros = int((fraction or "").ljust(6, "0")[:6])
        clock = time(hour, int(minutes), int(seconds or 0), micros, tzinfo)
    except ValueError:
        return None
    day = _date(f"{text[: found.start()]} {text[found.end() :]}")
    return datetime.combine(day, clock) if day else clock


def _date(text: str) -> date | None:
    month = next((i for i, name in enumerate(_MONTHS, 1) if name in text), None)
    numbers = [int(number) for number in re.findall(r"\d+", text)]
    with suppress(ValueError, OverflowError):
        if month and len(numbers) == 2 and max(numbers) > 1900:
            return date(max(numbers), month, min(numbers))
        first, second, third = numbers
        if first > 1900:
            return date(first, second, third)
        if third > 1900 and ("." in text or first > 12 or first == second):
            return date(third, second, first)
        if third > 1900 and second > 12:
            return date(third, first, second)
    return None


def stated_start(key: str, value: object) -> StartTime:
    """The value of a key such as ``Recorded Date``."""
    key = key.lower()
    is_start = _START_KEY.search(key) and not _OTHER_KEY.search(key)
    if is_start and isinstance(value, int | float) and abs(value) < 1e19:
        return from_unix_time(value)
    return from_text(value) if is_start and isinstance(value, str) else None


def from_compact(text: str) -> StartTime:
    """``YYYYMMDDHHMMSS``, as DICOM and HL7 write it."""
    found = re.fullmatch(
        r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d(?:\.\d+)?)?([-+]\d{4})?", text.strip()
    )
    if not found:
        return None
    *parts, seconds, zone = found.groups()
    return from_text("{}-{}-{} {}:{}".format(*parts) + f":{seconds or 0}{zone or ''}")


def from_unix_time(stamp: float) -> StartTime:
    """In UTC, from seconds or their thousandths and so on, if that gives 2001 to 2065."""
    for unit_s in (1, 1e-3, 1e-6, 1e-9):
        if 1e9 <= stamp * unit_s < 3e9:
            return datetime.fromtimestamp(round(stamp * unit_s, 3), UTC)
    return None


def given_start(start: str | datetime | time) -> datetime | time:
    """What a user passed as ``--start``."""
    if isinstance(start, datetime | time):
        return start
    found = from_text(start) if isinstance(start, str) else None
    if found is None or (isinstance(found, time) and re.search(r"\d[-./]\d+[-./]\d", start)):
        raise InputError(f"--start {start}: give it as 2025-03-04T09:30, or as 09:30.")
    return found


def without_date(start: StartTime) -> StartTime:
    return start.timetz() if isinstance(start, datetime) else start
