"""Decode the samples in a WFDB signal file, in any of its formats.

``wfdb.rdrecord`` would parse the header again by its own rules, which read a gain of ``1E2`` as 1.
"""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.channels import millivolts_per
from bsm.io.problems import warn
from bsm.io.wfdb.header import Header, Signal, existing
from bsm.recording import FloatArray, IntArray

FLAC_FORMATS = (508, 516, 524)


def _unpack_212(packed: bytes) -> IntArray:
    """Three bytes hold two signed 12-bit samples; the middle one has both high nibbles."""
    n_pairs = -(-len(packed) // 3)
    packed += bytes(3)
    pairs = np.empty((n_pairs, 2), np.int16)
    # Shifting up to the sign bit and back extends the sign.
    pairs[:, 0] = (np.ndarray(n_pairs, "<i2", packed, 0, (3,)) << 4) >> 4
    pairs[:, 1] = (np.ndarray(n_pairs, ">i2", packed, 1, (3,)) >> 4) & ~0xFF
    pairs[:, 1] |= np.ndarray(n_pairs, np.uint8, packed, 2, (3,))
    return pairs.ravel()


def _unpack_24(packed: bytes) -> IntArray:
    return np.ndarray(len(packed) // 3, "<i4", b"\0" + packed, 0, (3,)) >> 8


def _unpack_310(packed: bytes) -> IntArray:
    """Two 16-bit words hold a sample each in bits 1 to 10, and half of a third above that."""
    word = np.frombuffer(packed + bytes(-len(packed) % 4), "<i4")
    third = (word >> 11 & 0x1F) | (word >> 27) << 5
    samples = np.column_stack([word << 21 >> 22, word << 5 >> 22, third]).ravel()
    return samples[: len(packed) // 2 * 3 // 2]  # Half a word is no sample.


def _unpack_311(packed: bytes) -> IntArray:
    """A 32-bit word holds three 10-bit samples, the lowest first."""
    word = np.frombuffer(packed + bytes(-len(packed) % 4), "<i4")
    return np.column_stack([word << 22, word << 12, word << 2]).ravel() >> 22


class _Packing(NamedTuple):
    """``n_samples`` samples take ``n_bytes`` bytes."""

    n_samples: int
    n_bytes: int
    unpack: Callable[[bytes], IntArray]


_PACKINGS = {
    8: _Packing(1, 1, lambda packed: np.frombuffer(packed, "i1")),
    16: _Packing(1, 2, lambda packed: np.frombuffer(packed, "<i2")),
    24: _Packing(1, 3, _unpack_24),
    32: _Packing(1, 4, lambda packed: np.frombuffer(packed, "<i4")),
    61: _Packing(1, 2, lambda packed: np.frombuffer(packed, ">i2")),
    80: _Packing(1, 1, lambda packed: np.frombuffer(packed, "u1") - np.int16(2**7)),
    160: _Packing(1, 2, lambda packed: np.frombuffer(packed, "<u2") - np.int32(2**15)),
    212: _Packing(2, 3, _unpack_212),
    310: _Packing(3, 4, _unpack_310),
    311: _Packing(3, 4, _unpack_311),
}
_MISSING_SAMPLE = {
    **dict.fromkeys((80, 508), -(2**7)),
    **dict.fromkeys((310, 311), -(2**9)),
    212: -(2**11),
    **dict.fromkeys((16, 61, 160, 516), -(2**15)),
    **dict.fromkeys((24, 524), -(2**23)),
    32: -(2**31),
}


class StoredSignal:
    """One signal of a header, in a file whose frames may hold other signals too."""

    def __init__(self, source: Path, header: Header, index: int) -> None:
        """``source`` is the header to name in errors, of which ``header`` may be a segment."""
        self.source, self.signal = source, header.signals[index]
        file = self.signal.file
        self.path = existing(source, header.path.absolute().parent / file)
        self.in_file = [other for other in header.signals if other.file == file]
        self.offset = self.in_file[0].offset
        self.width = sum(other.per_frame for other in self.in_file)
        column = sum(other.per_frame for other in header.signals[:index] if other.file == file)
        self.columns = slice(column, column + self.signal.per_frame)

    def count_frames(self, claimed: int | None, least_share: float = 1.0) -> int:
        """The claimed length; or the file's, with no claim or with ``least_share`` of it."""
        if self.signal.format in FLAC_FORMATS and claimed:
            return claimed
        if self.signal.format not in _PACKINGS:
            raise InputError(
                f"{self.source}: signal format {self.signal.format} is unknown, or needs a length "
                "in the header. Convert the record to format 16."
            )
        n_samples, n_bytes, _ = _PACKINGS[self.signal.format]
        size = self.path.stat().st_size
        n_whole = max(size - self.offset, 0) * n_samples // (n_bytes * self.width)
        if claimed is None:
            return n_whole
        if least_share * claimed <= n_whole < claimed:
            warn(f"{self.source}: is cut off. {n_whole:,} of its {claimed:,} samples were read.")
            return n_whole
        needed = self.offset - (-claimed * self.width * n_bytes // n_samples)
        limits.check_size(self.source, self.signal.file, needed, size)
        return claimed

    def read(self, first: int, last: int) -> FloatArray:
        """The signal in mV from frame ``first`` up to ``last``."""
        first, last = first + self.signal.skew, last + self.signal.skew
        if self.signal.format == 8:
            return to_millivolts(self._running_sum[first:last].ravel(), self.signal)
        return to_millivolts(self.frames(first, last)[:, self.columns].ravel(), self.signal)

    def frames(self, first: int, last: int) -> IntArray:
        """``(last - first, width)`` samples of all the file's signals, as they are stored."""
        if self.signal.format in FLAC_FORMATS:
            return self._flac_frames(first, last)
        n_samples, n_bytes, unpack = _PACKINGS[self.signal.format]
        n_before, start = divmod(first * self.width, n_samples)
        stop = start + (last - first) * self.width
        with self.path.open("rb", buffering=0) as file:
            file.seek(self.offset + n_before * n_bytes)
            packed = file.read(-(-stop // n_samples) * n_bytes)
        if len(packed) * n_samples < stop * n_bytes:
            raise ValueError("cut off")
        return unpack(packed)[start:stop].reshape(last - first, self.width)

    @cached_property
    def _running_sum(self) -> FloatArray:
        """Format 8 stores each step from the sample before, so it must be read from its start."""
        steps = self.frames(0, self.count_frames(None))[:, self.columns]
        return steps.cumsum().reshape(steps.shape) + float(self.signal.initial)

    def _flac_frames(self, first: int, last: int) -> IntArray:
        """Each signal is a channel of the stream, and the offset counts samples."""
        import soundfile

        per_frame = self.signal.per_frame
        try:
            with self.path.open("rb") as file, soundfile.SoundFile(file) as stream:
                bits = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}.get(stream.subtype, 32)
                if stream.format != "FLAC" or bits > self.signal.format - 500:
                    raise ValueError("not the stream that the header describes")
                stream.seek(self.offset + first * per_frame)
                # soundfile scales the samples up to fill the integers.
                stored = stream.read((last - first) * per_frame, "int32") >> (32 - bits)
        except RuntimeError as error:
            raise ValueError("damaged") from error
        by_signal = stored.reshape(last - first, per_frame, len(self.in_file)).swapaxes(1, 2)
        return by_signal.reshape(last - first, self.width)


def to_millivolts(stored: np.ndarray, signal: Signal) -> FloatArray:
    """Stored samples in mV, with NaN for the format's code for a missing one."""
    # Nearly all ECG is in these two formats, where float32 loses nothing and halves the memory.
    dtype: type[np.floating] = np.float32 if signal.format in (16, 212) else np.float64
    samples = stored.astype(dtype)
    samples -= signal.baseline
    # Dividing rounds once, as wfdb does; multiplying by the inverse would round twice.
    samples /= signal.gain / (millivolts_per(signal.unit) or 1.0)
    if signal.format in _MISSING_SAMPLE:
        samples[stored == _MISSING_SAMPLE[signal.format]] = np.nan
    return samples
