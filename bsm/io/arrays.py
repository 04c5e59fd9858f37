"""Read an array, in memory or in a ``.npy`` file."""

import io
import math
import tokenize
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.channels import TWELVE_LEADS, Channel, Kind, describe
from bsm.io.intervals import unless_intervals
from bsm.io.lazy import LazySamples, Piece
from bsm.io.leads import Leads, Wanted, choose_leads, is_counter, open_leads
from bsm.recording import FloatArray, Recording

NPY_MAGIC = b"\x93NUMPY"


def read_array(values: ArrayLike, lead: Wanted, fs: float | None) -> Recording:
    """Take leads of a ``(samples,)`` array, or of a 2-D one with leads on the shorter axis."""
    array = as_numbers("array", values)
    _check("array", array.shape, array.dtype)
    leads = leads_first(array)
    fs = _rate("array", leads, fs)
    if len(leads) == 1 and isinstance(lead, str) and not lead.isdecimal():
        return Recording(as_floats(leads[0]), fs, lead)
    chosen = _choose("array", len(leads), lambda index: leads[index, :10_000], lead)
    return open_leads(
        "array", chosen, lead, lambda i: Recording(as_floats(leads[i]), fs, chosen[i].name)
    )


def as_numbers(source: str, values: ArrayLike) -> np.ndarray:
    """A plain array of real numbers, with NaN where a masked one has none."""
    if hasattr(values, "detach"):  # A tensor, which may need gradients, or be on a GPU.
        values = values.detach().cpu().double()
    try:
        array = np.asanyarray(values)
    except (ValueError, TypeError, RuntimeError):
        raise InputError(f"{source}: is not a grid of numbers. Pass a 1-D or 2-D array.") from None
    _check_type(source, array.dtype)
    if np.ma.isMaskedArray(array):
        array = np.ma.filled(array.astype(np.float64), np.nan)
    return np.asarray(array)


class GrowingArray:
    """A new ``.npy`` file of ``(samples, leads)``, which is whole after each ``append``."""

    def __init__(self, path: Path, n_leads: int) -> None:
        path.touch(exist_ok=False)
        self.path, self._shape = path, (0, n_leads)
        self.append(np.empty(self._shape))

    def append(self, samples: FloatArray) -> None:
        n_samples, n_leads = self._shape
        shape, header = (n_samples + len(samples), n_leads), io.BytesIO()
        # NumPy leaves room in a header for the first axis to grow.
        about = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(header, about)
        with self.path.open("r+b") as file:
            file.seek(header.tell() + 8 * n_samples * n_leads)
            file.write(samples.astype("<f8").tobytes())
            file.seek(0)
            file.write(header.getvalue())
        self._shape = shape


def read_npy(path: Path, lead: Wanted, fs: float | None) -> Recording:
    """The same for a ``.npy`` file, which is read slice by slice and never unpickled."""
    with path.open("rb") as file:
        shape, fortran, dtype = read_npy_header(path, file)
        offset = file.tell()
    if not dtype.hasobject:
        claimed = offset + math.prod(shape) * dtype.itemsize
        limits.check_size(path, "the array", claimed, path.stat().st_size)
    _check(path, shape, dtype)
    n_samples = max(shape)
    # A map for each slice, because the pages of one that lasted would pile up in memory.
    open_map = partial(
        np.memmap, path.absolute(), dtype, "r", offset, shape, "F" if fortran else "C"
    )
    n_leads = math.prod(shape) // n_samples
    fs = _rate(path, leads_first(open_map()), fs)
    chosen = _choose(path, n_leads, lambda index: _slice(open_map, index, 0, 10_000), lead)

    def open_lead(index: int) -> Recording:
        piece = Piece(0, n_samples, partial(_slice, open_map, index))
        return Recording(LazySamples(path, n_samples, [piece]), fs, chosen[index].name)

    return open_leads(path, chosen, lead, open_lead)


def read_npy_header(path: Path, file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """The shape, whether the order is Fortran's, and the type."""
    try:
        with warnings.catch_warnings(action="ignore"):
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
    return shape, fortran, dtype


def _check_type(source: object, dtype: np.dtype) -> None:
    if dtype.kind not in "iuf":
        raise InputError(
            f"{source}: holds objects, text or records, not real numbers. "
            "Save the ECG as a plain array of floats or integers."
        )


def _check(source: object, shape: tuple[int, ...], dtype: np.dtype) -> None:
    _check_type(source, dtype)
    if not shape or sum(size > 1 for size in shape) > 2:
        raise InputError(f"{source}: has shape {shape}. Pass one recording, in 1-D or 2-D.")
    if 0 in shape:
        raise InputError(f"{source}: is empty. Pass an array that holds samples.")
    limits.check_channels(source, math.prod(shape) // max(shape))


def _rate(source: object, leads: np.ndarray, fs: float | None) -> float:
    if fs is None:
        with unless_intervals(source, leads[-1]):
            raise InputError(
                f"{source}: an array has no sampling rate. "
                "Pass it with --fs, such as --fs 250 (fs=250 in Python)."
            )
    limits.check_length(source, leads.shape[1], fs)
    return fs


def _choose(
    source: object, n_leads: int, start_of: Callable[[int], np.ndarray], lead: Wanted
) -> dict[int, Channel]:
    if n_leads == 1:
        channels = [describe("ECG")]
    elif n_leads == len(TWELVE_LEADS):
        channels = [describe(name) for name in TWELVE_LEADS]
    else:
        channels = [Channel(f"channel {index}", Kind.UNKNOWN) for index in range(n_leads)]
    if lead is None or (isinstance(lead, Leads) and lead.named in ((), ("all",))):
        channels = [
            channel._replace(kind=Kind.OTHER) if is_counter(start_of(index)) else channel
            for index, channel in enumerate(channels)
        ]
        if all(channel.kind == Kind.OTHER for channel in channels):
            raise InputError(
                f"{source}: holds only times or a counter, no ECG. Pass the signal itself."
            )
    return choose_leads(source, channels, lead, lambda _: True)


def leads_first(array: np.ndarray) -> np.ndarray:
    array = np.atleast_2d(array.squeeze())
    return array.T if array.shape[0] > array.shape[1] else array


def _slice(open_map: Callable[[], np.ndarray], index: int, start: int, stop: int) -> FloatArray:
    return as_floats(leads_first(open_map())[index, start:stop])


def as_floats(values: np.ndarray) -> FloatArray:
    """A copy that is wide enough to lose nothing to an offset, with NaN for infinity."""
    dtype: type[np.floating] = np.float32 if np.can_cast(values.dtype, np.float32) else np.float64
    floats = np.array(values, dtype)
    floats[np.isinf(floats)] = np.nan
    return floats
