"""Tell ECG leads from other channels, and choose one."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bsm.errors import InputError

TWELVE_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")

ECG_WORD = re.compile(
    r"(?<![a-z])e[ck]g|e[ck]g(?![a-z])|ele[ck]tro[ck]ardio|экг|екг|心[电電]|심전도"
)
LEAD_WORD = re.compile(
    r"\blead|ableitung|d[eé]riva|afleiding|avledning|afledning|odprowadzenie|kytkentä|svod"
    r"|отведение|відведення|导联|導程|誘導|유도"
)
_LEAD = re.compile(
    r"(?:ml|d)?(i{1,3})|(av[rlf])|m?(v[1-9]?r?)|(mc?l[1-6]|mcl|c[cms][1-6]|d[1-3]|v[xyz])"
)
_OTHER_WORD = re.compile(
    r"(?:eeg|eog|emg|eda|gsr|ppg|bvp|pleth|resp|pzt|thor|abd|chin|snor|flow|airflow|nasal|therm"
    r"|temp(?!o|s|la)|acc|gyr|mag|press|puls|sound|audio|pcg|batt|marker|event|annot|label|status"
    r"|trig|quality|flag|activ|oxy|imped|ambient|light).*"
    r"|abp|art|n?i?bp|cvp|pap|icp|s[ap]?o2|(?:et)?co2|hrv?|bpm|rri?|ibi|rate|peaks?|beats?|off"
    r"|pos|position|leg|lux|xyz|rip|fp[12z]|(?:af|f|fc|c|cp|p|po|o)z|[fcp][34]|o[12]|[ft][78]"
)
_MILLIVOLTS = {
    **dict.fromkeys(("v", "volt", "volts", "в"), 1e3),
    **dict.fromkeys(("mv", "millivolt", "millivolts", "мв", "毫伏"), 1.0),
    **dict.fromkeys(("uv", "μv", "microvolt", "microvolts", "mikrovolt", "мкв", "微伏"), 1e-3),
    "nv": 1e-6,
}
_OTHER_UNITS = {"mmhg", "cmh2o", "%", "bpm", "ohm", "degc", "°c", "g", "mg", "l/min", "ms", "s"}


class Kind(IntEnum):
    """What a channel's name says about it, best first."""

    LEAD_II = 0
    ECG = 1
    UNKNOWN = 2
    OTHER = 3


class Channel(NamedTuple):
    """``name`` may be shown to the user; ``aliases`` only select the channel."""

    name: str
    kind: Kind
    aliases: tuple[str, ...] = ()


def fold(text: str) -> str:
    """Lower case, with full-width forms, Roman numerals and the micro sign made ordinary."""
    return unicodedata.normalize("NFKC", text).lower().strip()


def words(text: str) -> list[str]:
    """The folded words of a name, split at punctuation, underscores and changes of script."""
    return re.findall(r"[a-zà-ɏμ0-9]+|[^\W_a-zà-ɏμ0-9]+", fold(text))


def split_camel_case(name: str) -> str:
    """``Heart Rate`` for ``HeartRate``. ``aVR`` and ``mV`` stay whole."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name)


def millivolts_per(unit: str) -> float | None:
    """The size of a unit of voltage, or ``None`` for any other text."""
    return _MILLIVOLTS.get(fold(unit))


@lru_cache(maxsize=1024)
def standard_lead(name: str) -> str | None:
    """The lead in a name, folded: ``"ii"`` for ``MLII``, ``EKG II`` or ``lead_2``."""
    folded = fold(name)
    if numbered := re.fullmatch(r"(?:e[ck]g\W?)?lead[ _-]?([1-3])\b.*", folded):
        return "i" * int(numbered[1])
    parts = words(re.sub(r"e[ck]g|lead", " ", re.sub(r"[(\[]v[)\]]", "", folded)))
    for at, word in enumerate(parts):
        # A "V" after another word is the unit.
        if (match := _LEAD.fullmatch(word)) and not (word == "v" and at):
            return match[match.lastindex or 0]
    return None


@lru_cache(maxsize=1024)
def describe(name: str, unit: str = "") -> Channel:
    """Classify a channel by its name and unit."""
    name = " ".join("".join(c if c.isprintable() else " " for c in name).split())[:80]
    spaced = split_camel_case(name)
    lead = standard_lead(name)
    if fold(unit) in _OTHER_UNITS or any(map(_OTHER_WORD.fullmatch, words(spaced))):
        # "ECG II off" and "ECG rate" are not ECG, but "ECG thorax" is.
        derived = {"hr", "rate", "rr", "off", "quality", "status", "peak", "peaks", "resp", "bpm"}
        if not ECG_WORD.search(fold(name)) or derived & {*words(spaced), fold(unit)}:
            return Channel(name, Kind.OTHER)
    if lead == "ii":
        return Channel(name, Kind.LEAD_II)
    if lead or ECG_WORD.search(fold(spaced)) or LEAD_WORD.search(fold(name)):
        return Channel(name, Kind.ECG)
    return Channel(name, Kind.UNKNOWN)


def choose_lead(
    source: object,
    channels: Sequence[Channel],
    wanted: str | int | None,
    looks_like_ecg: Callable[[int], bool] | None = None,
) -> int:
    """The index of the ``wanted`` channel; by default lead II, else the first ECG lead.

    Among channels whose names say nothing, ``looks_like_ecg(index)`` decides if it is given.
    """
    choices = ", ".join(channel.name for channel in channels)
    if wanted is not None:
        index = _find(channels, wanted)
        if index is None:
            raise InputError(f"{source}: has no lead {wanted}. Pass --lead with one of: {choices}.")
        return index
    best = min(channel.kind for channel in channels)
    candidates = [index for index, channel in enumerate(channels) if channel.kind == best]
    if best == Kind.UNKNOWN and len(candidates) > 1:
        if looks_like_ecg:
            return next(filter(looks_like_ecg, candidates), candidates[0])
        # Beside other sensors, a channel with a meaningless name could be anything.
        if len(candidates) < len(channels):
            best = Kind.OTHER
    if best == Kind.OTHER:
        raise InputError(
            f"{source}: no channel is named as an ECG lead. "
            f"If one is ECG, pass --lead with one of: {choices}."
        )
    return candidates[0]


def _find(channels: Sequence[Channel], wanted: str | int) -> int | None:
    if isinstance(wanted, str):
        for key in (str, fold, lambda name: "".join(words(name)), standard_lead):
            for index, channel in enumerate(channels):
                names = (channel.name, *channel.aliases)
                if key(wanted) and any(key(name) == key(wanted) for name in names):
                    return index
        if not re.fullmatch(r"[0-9]{1,4}", wanted):
            return None
    return int(wanted) if 0 <= int(wanted) < len(channels) else None


def is_counter(values: np.ndarray) -> bool:
    """Whether ``(samples,)`` values count or tell the time, wrapping round or not."""
    steps = np.diff(values[np.isfinite(values)].astype(np.float64))
    steps = steps[steps != 0]
    if len(steps) < 5:
        return False
    rising = np.count_nonzero(steps > 0) / len(steps)
    if 0.3 < rising < 0.7:
        return False
    one_way = not 0.1 < rising < 0.9 and abs(steps.sum()) > 0.5 * np.abs(steps).sum()
    return bool(one_way or np.mean(np.isclose(steps, np.median(steps), rtol=1e-3, atol=0)) > 0.7)
