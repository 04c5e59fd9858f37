"""Make out when a recording began. A date with no time of day is never taken: it may be a birth."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone

from bsm.errors import InputError
from bsm.recording import StartTime

ZONE = r"(?:([-+])(\d\d?):?(\d\d)?\b(?![-./:]\d))?"
"""An offset from UTC such as ``-7:00``, ``+0530`` or ``+01``: its sign, hours and minutes."""
_CLOCK = re.compile(
    r"(?<![\d:])(\d\d?):(\d\d)(?::(\d\d?)(?:[.,](\d+))?)?(?![\d:])(?:\s*([ap])\.?m\b\.?)?"
    rf"\s*(z\b|utc|gmt)?{ZONE}"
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
    hours, minutes, seconds, fraction, half, utc, *zone = found.groups()
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    try:
        tzinfo = timezone(timedelta(seconds=zone_s(*zone))) if utc or zone[0] else None
        micros = int((fraction or "").ljust(6, "0")[:6])
        clock = time(hour, int(minutes), int(seconds or 0), micros, tzinfo)
    except ValueError:
        return None
    rest = f"{text[: found.start()]} {text[found.end() :]}"
    # Only dates with points always have the day first. A year of two digits could be anywhere.
    days = {read_date(rest, order) for order in (("dmy",) if "." in rest else ("dmy", "mdy"))}
    if len(days) == 1 and (day := days.pop()) and re.search(r"\d{4}", rest):
        return datetime.combine(day, clock)
    return clock


def zone_s(sign: str | None, hours: str | None, minutes: str | None) -> int:
    return (-60 if sign == "-" else 60) * (60 * int(hours or 0) + int(minutes or 0))


def read_date(text: str, order: str) -> date | None:
    """The whole date in a text. Where it is ambiguous, ``order`` is ymd, dmy or mdy."""
    from dateutil.parser import parse

    text = " ".join(re.findall(r"\d+|(?<![a-z])[a-z]{3}", text))
    day_first = order == "dmy" and not re.match(r"\D*\d{4}", text)
    with suppress(ValueError, OverflowError):
        # What the text leaves out comes from the default, and then the two differ.
        one, other = (
            parse(text, default=default, dayfirst=day_first, yearfirst=order == "ymd", fuzzy=True)
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 2))
        )
        return one.date() if one == other and one.year > 1900 else None
    return None


def later(start: StartTime, seconds: float) -> StartTime:
    with suppress(OverflowError):
        if isinstance(start, time):
            return (datetime.combine(date(2000, 1, 1), start) + timedelta(seconds=seconds)).timetz()
        return start and start + timedelta(seconds=seconds)
    return None


def seconds_between(first: StartTime, last: StartTime) -> float:
    """0 unless both have a date."""
    if isinstance(first, datetime) and isinstance(last, datetime):
        return (
            last.replace(tzinfo=last.tzinfo or UTC) - first.replace(tzinfo=first.tzinfo or UTC)
        ).total_seconds()
    return 0.0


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
