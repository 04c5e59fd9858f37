"""Refuse inputs that a baseline cannot use, and name a library that it lacks."""

import importlib
from types import ModuleType
from typing import Any

import numpy as np

from bsm.errors import InputError
from bsm.recording import FloatArray, StrArray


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


def check_fitted(estimator: Any) -> None:
    if not len(estimator.labels):
        raise InputError(f"This {type(estimator).__name__} has not been fitted. Call fit first.")


def import_extra(module: str) -> ModuleType:
    """Import a library of the ``baselines`` extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{module.partition('.')[0]} cannot be imported ({error}). "
            "In the project's folder, run: pip install '.[baselines]'"
        ) from None
