"""What a channel's name and unit say: which lead it is, or that it is no ECG."""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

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
    r"|pos|position|leg|lux|xyz|rip|[hv]eog[a-z]?|breath\w*|ppi|plet|rsp|[isb]cg\d?|dz(?:dt)?|z0|egg"
    r"|scl|scr|skt|nirs|meg\d*|sti\d*|stim|fp[12z]|(?:af|f|fc|c|cp|p|po|o|i)z|[fcp][34]|o[12]|[ft][78]"
    r"|(?:af|fc|ft|cp|tp|po)\d\d?"
)
_MILLIVOLTS = {
    **dict.fromkeys(("v", "volt", "volts", "в"), 1e3),
    **dict.fromkeys(("mv", "mvolts", "millivolt", "millivolts", "мв", "毫伏"), 1.0),
    **dict.fromkeys(
        ("uv", "mcv", "μv", "microvolt", "microvolts", "mikrovolt", "мкв", "微伏"), 1e-3
    ),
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
    is_partial: bool = False
    """Whether it covers only part of the time that another lead does."""


def fold(text: str) -> str:
    """Lower case, with full-width forms, Roman numerals and the micro sign made ordinary."""
    # In a header with no other accent, the byte of "µ" is as likely Shift-JIS's "ｵ".
    return unicodedata.normalize("NFKC", text.replace("ｵ", "µ")).lower().strip()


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
    # Some devices name the two electrodes.
    if between := re.search(r"(?<![a-z])(la-ra|ll-ra|ll-la)(?![a-z])", re.sub("[_ ]", "-", folded)):
        return "i" * (1 + ("la-ra", "ll-ra", "ll-la").index(between[1]))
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
        said = {word.rstrip("0123456789") for word in (*words(spaced), fold(unit))}
        if not ECG_WORD.search(fold(name)) or derived & said:
            return Channel(name, Kind.OTHER)
    if lead == "ii":
        return Channel(name, Kind.LEAD_II)
    if lead or ECG_WORD.search(fold(spaced)) or LEAD_WORD.search(fold(name)):
        return Channel(name, Kind.ECG)
    return Channel(name, Kind.UNKNOWN)


def with_type(channel: Channel, stated: str) -> Channel:
    """A stated type, such as ``ECG`` or ``EOG``, counts where the name says nothing."""
    return channel._replace(kind=describe(stated).kind) if channel.kind == Kind.UNKNOWN else channel


def cart_lead(name: str, index: int) -> Channel:
    """A cart records only ECG. A name that is no lead's may be a person's, and is not shown."""
    known = re.fullmatch(r"(?i)v\dr?|[xyz]", name := name.strip())
    return Channel(
        lead_name(name) or (name if known else f"ECG {index + 1}"),
        min(describe(name).kind, Kind.ECG),
    )


def lead_name(text: str) -> str | None:
    """The standard lead that a text names, in its usual spelling."""
    return next((name for name in TWELVE_LEADS if name.lower() == standard_lead(text)), None)
