"""Read an array, in memory or in a ``.npy`` file."""

import math
import tokenize
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.lazy import LazySamples, Piece
from bsm.io.leads import TWELVE_LEADS, Channel, Kind, choose_lead, describe, is_counter
from bsm.recording import FloatArray, Recording

NPY_MAGIC = b"\x93NUMPY"


def read_array(values: ArrayLike, lead: str | int | None, fs: float | None) -> Recording:
    """Take one lead of a ``(samples,)`` array, or of a 2-D one with leads on the shorter axis."""
    try:
        array = np.asanyarray(values)
    except (ValueError, TypeError, RuntimeError):
        raise InputError("array: is not a grid of numbers. Pass a 1-D or 2-D array.") from None
    fs = _check("array", array.shape, array.dtype, fs)
    if np.ma.isMaskedArray(array):
        array = np.ma.filled(array.astype(np.float64), np.nan)
    leads = _leads_first(np.asarray(array))
    if len(leads) == 1 and isinstance(lead, str) and not lead.isdecimal():
        return Recording(_as_floats(leads[0]), fs, lead)
    index, name = _choose("array", len(leads), lambda index: leads[index, :10_000], lead)
    return Recording(_as_floats(leads[index]), fs, name)


def read_npy(path: Path, lead: str | int | None, fs: float | None) -> Recording:
    """The same for a ``.npy`` file, which is read slice by slice and never unpickled."""
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            if np.lib.format.read_magic(file) == (1, 0):
                shape, fortran, dtype = np.lib.format.read_array_header_1_0(file)
            else:
                shape, fortran, dtype = np.lib.format.read_array_header_2_0(file)
            if min(shape, default=0) < 0:
                raise ValueError
        except (ValueError, TypeError, SyntaxError, tokenize.TokenError, RecursionError):
            raise InputError(
                f"{path}: its .npy header is damaged or cut off. Save the array again."
            ) from None
        offset = file.tell()
    if not dtype.hasobject:
        claimed = offset + math.prod(shape) * dtype.itemsize
        limits.check_size(path, "the array", claimed, path.stat().st_size)
    fs = _check(path, shape, dtype, fs)
    n_samples = max(shape)
    # A map for each slice, because the pages of one that lasted would pile up in memory.
    open_map = partial(
        np.memmap, path.absolute(), dtype, "r", offset, shape, "F" if fortran else "C"
    )
    n_leads = math.prod(shape) // n_samples
    index, name = _choose(path, n_leads, lambda index: _slice(open_map, index, 0, 10_000), lead)
    piece = Piece(0, n_samples, partial(_slice, open_map, index))
    return Recording(LazySamples(path, n_samples, [piece]), fs, name)


def _check(source: object, shape: tuple[int, ...], dtype: np.dtype, fs: float | None) -> float:
    if dtype.kind not in "iuf":
        raise InputError(
            f"{source}: holds objects, text or records, not real numbers. "
            "Save the ECG as a plain array of floats or integers."
        )
    if not shape or sum(size > 1 for size in shape) > 2:
        raise InputError(f"{source}: has shape {shape}. Pass one recording, in 1-D or 2-D.")
    if 0 in shape:
        raise InputError(f"{source}: is empty. Pass an array that holds samples.")
    limits.check_channels(source, math.prod(shape) // max(shape))
    if fs is None:
        raise InputError(
            f"{source}: an array has no sampling rate. "
            "Pass it with --fs, such as --fs 250 (fs=250 in Python)."
        )
    limits.check_length(source, max(shape), fs)
    return fs


def _choose(
    source: object, n_leads: int, start_of: Callable[[int], np.ndarray], lead: str | int | None
) -> tuple[int, str]:
    if n_leads == 1:
        channels = [describe("ECG")]
    elif n_leads == len(TWELVE_LEADS):
        channels = [describe(name) for name in TWELVE_LEADS]
    else:
        channels = [Channel(f"channel {index}", Kind.UNKNOWN) for index in range(n_leads)]
    if lead is not None:
        index = choose_lead(source, channels, lead)
        return index, channels[index].name
    for index in sorted(range(n_leads), key=lambda index: channels[index].kind):
        if not is_counter(start_of(index)):
            return index, channels[index].name
    raise InputError(f"{source}: holds only times or a counter, no ECG. Pass the signal itself.")


def _leads_first(array: np.ndarray) -> np.ndarray:
    array = np.atleast_2d(array.squeeze())
    return array.T if array.shape[0] > array.shape[1] else array


def _slice(open_map: Callable[[], np.ndarray], index: int, start: int, stop: int) -> FloatArray:
    return _as_floats(_leads_first(open_map())[index, start:stop])


def _as_floats(values: np.ndarray) -> FloatArray:
    """A copy that is wide enough to lose nothing to an offset, with NaN for infinity."""
    dtype: type[np.floating] = np.float32 if np.can_cast(values.dtype, np.float32) else np.float64
    floats = np.array(values, dtype)
    floats[np.isinf(floats)] = np.nan
    return floats
