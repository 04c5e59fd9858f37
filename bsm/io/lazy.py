"""A lead that stays in its file until a slice is asked for."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bsm.errors import InputError
from bsm.recording import FloatArray

Reader = Callable[[int, int], FloatArray]


class Piece(NamedTuple):
    """Samples ``start`` to ``stop`` of a lead. ``read(a, b)`` counts from ``offset``."""

    start: int
    stop: int
    read: Reader
    offset: int = 0


def read_in_blocks(
    read_frames: Reader, per_frame: int, block: int, start: int, stop: int
) -> FloatArray:
    """Samples ``start`` to ``stop`` of a lead that has ``per_frame`` of them in each frame.

    Frames hold every channel, so an hour of one lead is fetched ``block`` frames at a time.
    """
    first, last, block = start // per_frame, -(-stop // per_frame), max(block, 1)
    parts = [read_frames(at, min(at + block, last)) for at in range(first, last, block)]
    samples = parts[0] if len(parts) == 1 else np.concatenate(parts)
    return samples[start - first * per_frame : stop - first * per_frame]


def copy_of(values: FloatArray, start: int, stop: int) -> FloatArray:
    return values[start:stop].copy()


class LazySamples:
    """``Samples`` made of pieces in time order, with NaN between them. It holds no open file."""

    def __init__(self, source: object, n_samples: int, pieces: Sequence[Piece]) -> None:
        self._source = source
        self._n_samples = n_samples
        self._pieces = pieces

    def __len__(self) -> int:
        return self._n_samples

    def __getitem__(self, span: slice, /) -> FloatArray:
        if not isinstance(span, slice):
            raise TypeError("take a slice of the signal, such as signal[:] or signal[a:b]")
        start, stop, step = span.indices(self._n_samples)
        if step < 0:
            return self._read(stop + 1, start + 1)[::step]
        return self._read(start, stop)[::step]

    def __array__(self, dtype: np.dtype | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype=dtype)

    def _read(self, start: int, stop: int) -> FloatArray:
        parts = []
        passed = bisect_right(self._pieces, start, key=lambda piece: piece.stop)
        for index in range(passed, len(self._pieces)):
            piece = self._pieces[index]
            first, last = max(start, piece.start), min(stop, piece.stop)
            if first >= last:
                break
            parts.append((first - start, self._read_piece(piece, first, last)))
        if len(parts) == 1 and len(parts[0][1]) == stop - start:
            return parts[0][1]
        dtype = np.result_type(np.float32, *{values.dtype for _, values in parts})
        samples = np.full(max(stop - start, 0), np.nan, dtype)
        for at, values in parts:
            samples[at : at + len(values)] = values
        return samples

    def _read_piece(self, piece: Piece, start: int, stop: int) -> FloatArray:
        shift = piece.offset - piece.start
        try:
            values = piece.read(start + shift, stop + shift)
        except (OSError, ValueError, EOFError):
            values = None
        if values is None or len(values) != stop - start:
            raise InputError(
                f"{self._source}: is damaged or cut off, or changed while it was being read. "
                "Copy or export it again."
            )
        return values
