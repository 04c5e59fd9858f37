"""Refuse settings and inputs that a baseline cannot use, in the same words everywhere."""

import importlib
from collections.abc import Collection, Sequence
from numbers import Integral
from types import ModuleType
from typing import Any

import numpy as np

from bsm.errors import InputError
from bsm.recording import FloatArray, StrArray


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


def positive(name: str, value: Any, below: float = np.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < below:
        limit = f" and below {below:g}" if below < np.inf else ""
        raise InputError(f"{name}={value} cannot be used. Give a number above 0{limit}.")


def finite_array(name: str, values: Any, *axes: str) -> FloatArray:
    """``values`` as a float32 array with the axes named, none of them empty."""
    wanted = f"Give an array of ({', '.join(axes)})."
    try:
        array = np.asarray(values, np.float32)
    except (TypeError, ValueError):
        raise InputError(f"{name}: not numbers in rows of one length. {wanted}") from None
    if array.ndim != len(axes) or array.size == 0:
        raise InputError(f"{name}: the shape is {array.shape}. {wanted}")
    if not np.isfinite(array).all():
        raise InputError(f"{name}: some samples are missing or infinite. Fill or drop them.")
    return array


def class_indices(labels: Any, n_examples: int) -> tuple[StrArray, np.ndarray]:
    """The sorted class names, and each example's index among them."""
    labels = np.asarray(labels, str)
    if labels.shape != (n_examples,):
        raise InputError(f"labels: {labels.size} for {n_examples} examples. Give one for each.")
    names, indices = np.unique(labels, return_inverse=True)
    if len(names) < 2:
        raise InputError(f"labels: only {names.tolist()}. Give examples of two classes or more.")
    return names, indices


def not_fitted(estimator: object) -> InputError:
    return InputError(f"This {type(estimator).__name__} has not been fitted. Call fit first.")


def import_extra(module: str) -> ModuleType:
    """Import a library of the ``baselines`` extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{module.partition('.')[0]} cannot be imported ({error}). "
            "In the project's folder, run: pip install '.[baselines]'"
        ) from None
