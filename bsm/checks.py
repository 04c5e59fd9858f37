"""Refuse a setting that cannot be used, in the same words everywhere."""

import math
from collections.abc import Callable, Collection, Sequence
from numbers import Integral
from typing import Any

from bsm.errors import InputError


def one_of(name: str, value: Any, allowed: Collection[Any]) -> None:
    if value not in list(allowed):
        raise InputError(f"{name}={value} is unknown. Use one of {', '.join(map(str, allowed))}.")


def some_of(name: str, values: Any, allowed: Collection[Any]) -> tuple[Any, ...]:
    """One allowed value or several, in the order of ``allowed``."""
    chosen = listed(name, values)
    for value in chosen:
        one_of(name, value, allowed)
    return tuple(value for value in allowed if value in chosen)


def listed(name: str, values: Any) -> tuple[Any, ...]:
    """A setting that takes one value or a list of them, as a tuple."""
    if isinstance(values, str) or not isinstance(values, Sequence):
        return (values,)
    if not values:
        raise InputError(f"{name} is empty. Give at least one value.")
    return tuple(dict.fromkeys(values))


def at_least(name: str, value: Any, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name}={value} cannot be used. Give a whole number, {least} or more.")


def positive(name: str, value: Any, below: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < below:
        limit = f" and below {below:g}" if below < math.inf else ""
        raise InputError(f"{name}={value} cannot be used. Give a number above 0{limit}.")


def within(name: str, value: Any, low: float = 0, high: float = math.inf) -> None:
    """The range includes its ends."""
    if not isinstance(value, int | float) or not (low <= value <= high and math.isfinite(value)):
        allowed = f", {low} or more" if high == math.inf else f" from {low} to {high}"
        raise InputError(f"{name}={value} cannot be used. Give a number{allowed}.")


def list_of(name: str, values: Any, check: Callable[[str, Any], None]) -> None:
    if not isinstance(values, list | tuple):
        raise InputError(f"{name}={values} cannot be used. Give a list, as in [{values}].")
    for value in values:
        check(name, value)


def mapping_of(name: str, values: Any, check: Callable[[str, Any], None]) -> None:
    if not isinstance(values, dict):
        raise InputError(f"{name}={values} cannot be used. Give each label's, as in +{name}.N=1.")
    for key, value in values.items():
        check(f"{name}.{key}", value)
