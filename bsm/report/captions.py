"""How the pages name labels and spell figures."""

from datetime import date, time, timedelta
from typing import NamedTuple

from bsm.labels import NO_BEAT, UNREADABLE, rhythm_in_words
from bsm.recording import Finding

EPISODE_NAMES = {
    "pause": "Pause",
    "couplet": "Ventricular couplet",
    "run": "Ventricular run",
    "bigeminy": "Ventricular bigeminy",
    "trigeminy": "Ventricular trigeminy",
}

SHORT_NAMES = {
    **{detail: detail.upper() for detail in ("af", "svt", "vt", "vf")},
    **{"flutter": "AFL", "ectopic_atrial": "EAR", "junctional": "JR", "idioventricular": "IVR"},
    **{"wenckebach": "Mobitz I", "av_block": "AV block", "asystole": "Asystole", "paced": "Paced"},
    **{"bigeminy": "Bigeminy", "trigeminy": "Trigeminy"},
    **{"pause": "Pause", "couplet": "Couplet", "run": "V run"},
}
"""For a stretch too short for its full name."""

BEAT_NAMES = {
    "N": "Normal or bundle branch block",
    "S": "Supraventricular ectopic",
    "V": "Ventricular ectopic",
    "F": "Fusion",
    "Q": "Paced or unclassified",
    NO_BEAT: "No beat here",
    UNREADABLE: "Unreadable",
    "p_wave": "P wave",
    "ectopic_p": "P wave that is not the sinus node’s",
    "f_waves": "Waves of atrial fibrillation or flutter",
    "flutter": "Waves of atrial flutter",
    "vf": "Ventricular fibrillation or flutter",
    "quality": "How well the baseline can be seen",
}

UNDEFINED = "–"


def episode_name(label: str, detail: str = "") -> str:
    words = EPISODE_NAMES.get(label) or rhythm_in_words(label, detail)
    return words[:1].upper() + words[1:]


def finding_name(finding: Finding, short: bool = False) -> str:
    """Such as "Possible ventricular tachycardia", or in ``short``, "possible VT"."""
    label = finding["label"]
    if label == "pause":
        words = f"pause of {duration(finding['end_s'] - finding['start_s'])}"
    else:
        words = SHORT_NAMES[label] if short and label != "flutter" else rhythm_in_words("", label)
    words = words if finding["sure"] else f"possible {words}"
    return words if short else words[:1].upper() + words[1:]


def findings_in_short(findings: tuple[Finding, ...]) -> str:
    return ", ".join(finding_name(finding, short=True) for finding in findings)


def corrections_in_words(count: int) -> str:
    return f"{count:,} correction{'' if count == 1 else 's'}"


def clock(
    time_s: float, start_time: str | None, with_seconds: bool = True, duration_s: float = 0
) -> str:
    """The time of day, or else the time since the start, as ``clock`` in drawing.js spells them.

    The day comes first, unless it is the first of a recording that is no longer than a day.
    """
    start = parse_start(start_time)
    days, day_s = divmod(int(start.day_s + time_s if start else time_s), 86400)
    text = f"{day_s // 3600:02}:{day_s // 60 % 60:02}:{day_s % 60:02}"[: 8 if with_seconds else 5]
    if start is None:
        if duration_s < 3600:
            return f"{day_s // 60}:{day_s % 60:02}"
        return f"{int(time_s // 3600)}{text[2:]}" if duration_s < 60 * 3600 else f"{days} d {text}"
    if not days and duration_s <= 86400:
        return text
    if start.day is None:
        return f"day {days + 1} {text}"
    day = start.day + timedelta(days)
    return f"{day.day} {day:%b} {text}"


class Start(NamedTuple):
    day: date | None
    day_s: float
    caption: str


def parse_start(start_time: str | None) -> Start | None:
    if start_time is None:
        return None
    day_text, _, clock_text = start_time.rpartition("T")
    day, at = date.fromisoformat(day_text) if day_text else None, time.fromisoformat(clock_text)
    caption = f"{f'{day.day} {day:%b %Y}, ' if day else ''}{at:%H:%M:%S} {at.tzname() or ''}"
    day_s = 3600 * at.hour + 60 * at.minute + at.second + at.microsecond / 1e6
    return Start(day, day_s, caption.strip())


def duration(time_s: float) -> str:
    """The two largest units, such as ``2.4 s``, ``30 min 6 s`` or ``10 d``."""
    if round(time_s, 1) < 60:
        return f"{round(time_s, 1):g} s"
    for large, small, small_s, per_large in (("min", "s", 1, 60), ("h", "min", 60, 60)):
        n_large, n_small = divmod(round(time_s / small_s), per_large)
        if n_large < 60:
            return f"{n_large} {large} {n_small} {small}" if n_small else f"{n_large} {large}"
    days, hours = divmod(round(time_s / 3600), 24)
    return f"{days} d {hours} h" if hours else f"{days} d"


def percent(fraction: float) -> str:
    """One decimal, and never 0% for a little or 100% for nearly all."""
    # Sums of episode lengths miss a whole by rounding errors.
    fraction = round(fraction, 9)
    if 0 < fraction < 0.001:
        return "<0.1%"
    if 0.999 < fraction < 1:
        return ">99.9%"
    return f"{round(100 * fraction, 1):g}%"


def whole(value: float | None) -> str:
    return UNDEFINED if value is None else f"{value:,.0f}"
