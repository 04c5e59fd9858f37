"""Checks on the numbers in a map method's settings."""

import math

from bsm.errors import InputError


def check_number(name: str, value: object, low: float = 0, high: float = math.inf) -> None:
    """Refuse a setting that is not a finite number in a range, ends included."""
    if not isinstance(value, int | float) or not (low <= value <= high and math.isfinite(value)):
        allowed = f"{low} or more" if high == math.inf else f"from {low} to {high}"
        raise InputError(f"{name} must be a number, {allowed}, not {value!r}.")


def check_count(name: str, value: object, low: int = 0) -> None:
    if not isinstance(value, int) or value < low:
        raise InputError(f"{name} must be a whole number from {low}, not {value!r}.")
