"""Choose the ECG leads among a file's channels, and open them together."""

import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bsm.errors import InputError, InputWarning
from bsm.io.channels import ECG_WORD, Channel, Kind, fold, standard_lead, words
from bsm.io.intervals import INTERVALS, intervals_error
from bsm.io.problems import warn
from bsm.recording import Recording

USUAL_LEADS = 3
# Beside a limb lead, these add most: they look along the heart's other two axes.
_BEST_FURTHER = ("v1", "v5")

_CAP_ELECTRODE = re.compile(r"(?:\d-)?[a-h]\d\d?")
_FEWEST_ON_A_CAP = 16
_CLEARLY_BETTER = 0.2

Judge = Callable[[Recording], float]
"""Scores a channel's quality as ECG up to 1, and gives 0 for another kind of signal."""


class Leads(NamedTuple):
    """Several leads: those ``named``, or else the usual one and others up to ``most`` in all."""

    named: tuple[str | int, ...] = ()
    most: int = USUAL_LEADS
    judge: Judge | None = None
    """It chooses the usual one where names do not."""


Wanted = str | int | Leads | None
"""One lead by name or index, several, or ``None`` for the usual one."""


def choose_lead(
    source: object,
    channels: Sequence[Channel],
    wanted: str | int | None,
    looks_like_ecg: Callable[[int], bool] | None = None,
) -> int:
    """The index of the ``wanted`` channel; by default lead II, else the first ECG lead.

    Among channels whose names say nothing, ``looks_like_ecg(index)`` decides if it is given.
    """
    if wanted is not None:
        index = _find(channels, wanted)
        if index is None:
            choices = _choices(channels)
            raise InputError(f"{source}: has no lead {wanted}. Pass --lead with one of: {choices}.")
        return index
    best = min(channel.kind for channel in channels)
    if best <= Kind.ECG:
        leads = [index for index, channel in enumerate(channels) if channel.kind <= Kind.ECG]
        return min(leads, key=lambda index: (channels[index].is_partial, channels[index].kind))
    candidates = [index for index, channel in enumerate(channels) if channel.kind == best]
    if best == Kind.UNKNOWN and len(candidates) > 1:
        if looks_like_ecg:
            return next(filter(looks_like_ecg, candidates), candidates[0])
        # Beside other sensors, a channel with a meaningless name could be anything.
        if len(candidates) < len(channels):
            best = Kind.OTHER
    if best == Kind.OTHER:
        if any(INTERVALS.search(fold(" ".join((c.name, *c.aliases)))) for c in channels):
            raise intervals_error(source)
        raise InputError(
            f"{source}: no channel is named as an ECG lead. "
            f"If one is ECG, pass --lead with one of: {_choices(channels)}."
        )
    return candidates[0]


def choose_leads(
    source: object,
    channels: Sequence[Channel],
    wanted: Wanted,
    looks_like_ecg: Callable[[int], bool] | None = None,
) -> dict[int, Channel]:
    """The ``wanted`` channels by index, or the candidates for its judge.

    Short of ``all``, further leads need a name.
    """
    channels = _without_cap_electrodes(channels)
    return {i: channels[i] for i in _indices(source, channels, wanted, looks_like_ecg)}


def _indices(
    source: object,
    channels: Sequence[Channel],
    wanted: Wanted,
    looks_like_ecg: Callable[[int], bool] | None,
) -> list[int]:
    if not isinstance(wanted, Leads):
        return [choose_lead(source, channels, wanted, looks_like_ecg)]
    named = wanted.named
    if len(named) == 1 and isinstance(named[0], str) and named[0] not in [c.name for c in channels]:
        named = tuple(part.strip() for part in named[0].split(","))
    if named and (named != ("all",) or any(channel.name == "all" for channel in channels)):
        return list(dict.fromkeys(choose_lead(source, channels, name) for name in named))
    if needs_judging(channels, wanted):
        first = choose_lead(source, channels, None, looks_like_ecg or (lambda _: True))
        return [first, *(i for i, c in enumerate(channels) if c.kind == Kind.UNKNOWN)]
    most = len(channels) if named else wanted.most
    first = choose_lead(source, channels, None, looks_like_ecg)
    worst = Kind.UNKNOWN if named and channels[first].kind == Kind.UNKNOWN else Kind.ECG
    others = [
        index
        for index, channel in enumerate(channels)
        if index != first and channel.kind <= worst
        if channel.kind <= Kind.ECG or looks_like_ecg is None or looks_like_ecg(index)
    ]
    others.sort(key=lambda index: (channels[index].is_partial, adds_less(channels[index].name)))
    return [first, *others][:most]


def needs_judging(channels: Iterable[Channel], wanted: Wanted) -> bool:
    """Whether there is a judge, and the names leave it a choice."""
    best = sorted(channel.kind for channel in channels)[:2]
    has_judge = isinstance(wanted, Leads) and wanted.judge is not None and not wanted.named
    return has_judge and best == [Kind.UNKNOWN] * 2


def _without_cap_electrodes(channels: Sequence[Channel]) -> Sequence[Channel]:
    """D1 to D3 are limb leads in French and Italian, and BioSemi calls its electrodes A1 to H32."""
    on_cap = [bool(_CAP_ELECTRODE.fullmatch(fold(channel.name))) for channel in channels]
    names = {fold(channel.name) for channel in channels}
    is_eeg = sum(on_cap) >= _FEWEST_ON_A_CAP and names & {"b1", "d1", "1-b1", "status"}
    if "avr" in names or not (is_eeg or "d4" in names or any(map(ECG_WORD.search, names))):
        return channels
    return [
        channel._replace(kind=Kind.OTHER)
        if own and (is_eeg or channel.kind <= Kind.ECG)
        else channel
        for channel, own in zip(channels, on_cap, strict=True)
    ]


def _choices(channels: Iterable[Channel]) -> str:
    return ", ".join(channel.name for channel in channels)


def adds_less(name: str) -> bool:
    """Whether a further lead comes after those that add most."""
    return standard_lead(name) not in _BEST_FURTHER


def open_leads(
    source: object,
    chosen: dict[int, Channel],
    wanted: Wanted,
    open_lead: Callable[[int], Recording],
) -> Recording:
    """The leads together. A further one that nobody named is left out if it does not fit."""
    if isinstance(wanted, Leads) and wanted.judge and needs_judging(chosen.values(), wanted):
        return open_lead(_judged(source, chosen, wanted.judge, open_lead))
    indices = list(chosen)
    first, others = open_lead(indices[0]), []
    is_named = isinstance(wanted, Leads) and wanted.named not in ((), ("all",))
    for index in indices[1:]:
        try:
            other = open_lead(index)
            replace(first, other_leads=(other,))
        except InputError as error:
            if is_named:
                raise
            warn(f"A further lead was left out. {error}")
        else:
            others.append(other)
    return replace(first, other_leads=tuple(others))


def _judged(
    source: object,
    candidates: dict[int, Channel],
    judge: Judge,
    open_lead: Callable[[int], Recording],
) -> int:
    """The first candidate, unless another is clearly better."""
    scores = {}
    for index in candidates:
        with suppress(InputError), warnings.catch_warnings(action="ignore", category=InputWarning):
            scores[index] = judge(open_lead(index))
    if not scores:  # Opening it again says why.
        return next(iter(candidates))
    choices = _choices(candidates[index] for index in sorted(candidates))
    if not (best := max(scores.values())):
        raise InputError(
            f"{source}: no channel is named as an ECG lead, and none looks like one. "
            f"If one is ECG, pass --lead with one of: {choices}."
        )
    index = next(i for i, score in scores.items() if score > (1 - _CLEARLY_BETTER) * best)
    warn(
        f"{source}: no channel is named as an ECG lead, so {candidates[index].name} was chosen by "
        f"its quality score, {scores[index]:.2f}. For another, pass --lead with one of: {choices}."
    )
    return index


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


def has_spikes(values: np.ndarray) -> bool:
    """Whether a column with no telling name has the rare steep slopes of QRS complexes."""
    values = values[np.isfinite(values)][:50_000]
    if len(np.unique(values)) < 10:
        return False
    slopes = (values[4:] - values[:-4]) / np.abs(values).max()
    return bool(np.mean(slopes**4) > 6 * np.mean(slopes**2) ** 2)
