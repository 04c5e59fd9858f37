"""Read a WFDB record: one lead slice by slice, or all of them whole.

Formats 16 and 212, which nearly all ECG is stored in, are decoded here; wfdb decodes the rest.
"""

import warnings
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.lazy import LazySamples, Piece
from bsm.io.leads import choose_lead, describe, millivolts_per
from bsm.io.wfdb.header import DEFAULT_FRAMES_PER_S, NO_FILE, Header, Signal, read_header
from bsm.recording import FloatArray, IntArray, Recording

_BITS_IN_THREE_SAMPLES = {
    **dict.fromkeys((8, 80), 24),
    **dict.fromkeys((16, 61, 160), 48),
    **dict.fromkeys((310, 311), 32),
    212: 36,
    24: 72,
    32: 96,
}
_MISSING_SAMPLE = {16: -(2**15), 212: -(2**11)}
"""The formats decoded here, and the code of each for a missing sample."""

_FLAC_FORMATS = (508, 516, 524)
_BLOCK_SAMPLES = 1 << 21


def read_wfdb(header: Header, lead: str | int | None, fs: float | None) -> Recording:
    """Open one lead of the record, and check that its signal files are whole."""
    path = header.path
    segments, n_frames = _segments(header)
    offered = _offered_signals(header, segments)
    channels = [describe(signal.name, signal.unit) for signal in offered]
    chosen = choose_lead(path, channels, lead)
    wanted = offered[chosen]

    if header.frames_per_s is None:
        own_fs = fs or DEFAULT_FRAMES_PER_S * wanted.per_frame
    else:
        own_fs = header.frames_per_s * wanted.per_frame
    limits.check_rate(path, own_fs)

    pieces = []
    for first_frame, length, segment in segments:
        names = [signal.name for signal in segment.signals]
        if names == [signal.name for signal in offered]:
            index = chosen
        elif wanted.name in names:
            index = names.index(wanted.name)
        else:
            continue
        signal = segment.signals[index]
        if signal.file == NO_FILE:
            continue
        if signal.per_frame != wanted.per_frame or (
            segment.frames_per_s not in (None, header.frames_per_s)
        ):
            raise InputError(f"{path}: its segments differ in rate. Pass them one by one.")
        length = _checked_frames(path, segment, signal, length)
        n_frames = max(n_frames, first_frame + length)
        # A skewed signal is stored late, so its last frames are not in the file.
        stop = first_frame + length - signal.skew
        if stop > first_frame:
            reader = _reader(segment, index)
            pieces.append(Piece(first_frame * signal.per_frame, stop * signal.per_frame, reader))
    n_samples = n_frames * wanted.per_frame
    limits.check_length(path, n_samples, own_fs)
    limits.warn_if_rate_unused(path, own_fs, fs)
    samples = LazySamples(path, n_samples, pieces)
    if pieces and wanted.format in _FLAC_FORMATS:
        # A FLAC file's size proves nothing; decoding its end does.
        samples[pieces[-1].stop - 1 : pieces[-1].stop]
    return Recording(samples, own_fs, channels[chosen].name)


def read_all_leads(header: Header) -> FloatArray:
    """float32 ``(leads, samples)`` in mV, from a record that keeps them alike in one file."""
    layouts = {(s.file, s.format, s.per_frame, s.skew) for s in header.signals}
    if len(layouts) != 1 or layouts.pop()[1:] not in ((16, 1, 0), (212, 1, 0)):
        raise InputError(f"{header.path}: its leads are not in one file of format 16 or 212.")
    first = header.signals[0]
    n_frames = _checked_frames(header.path, header, first, header.n_frames)
    path = header.path.parent / first.file
    frames = _frames(path, first.format, first.offset, len(header.signals), 0, n_frames)
    return np.array([_millivolts(*lead) for lead in zip(frames.T, header.signals, strict=True)])


def _segments(header: Header) -> tuple[list[tuple[int, int | None, Header]], int]:
    """The first frame, length and header of each stretch that has data, and the total length."""
    if not header.segments:
        return [(0, header.n_frames, header)], header.n_frames or 0
    segments: list[tuple[int, int | None, Header]] = []
    n_frames = 0
    for name, length in header.segments:
        if name != NO_FILE and length:
            segment = read_header(_existing(header.path, header.segment_path(name)))
            if segment.segments or (segment.n_frames or length) < length:
                raise InputError(
                    f"{header.path}: segment {name} is not what the header claims. "
                    "Copy the whole record again."
                )
            segments.append((n_frames, length, segment))
        n_frames += length
    if (header.n_frames or 0) > n_frames:
        raise InputError(
            f"{header.path}: claims {header.n_frames:,} frames and its segments hold "
            f"{n_frames:,}. Copy the whole record again."
        )
    return segments, n_frames


def _offered_signals(
    header: Header, segments: list[tuple[int, int | None, Header]]
) -> list[Signal]:
    """Each signal that some segment holds. A layout segment may list others, which are no use."""
    offered = list(segments[0][2].signals) if segments else []
    for _, _, segment in segments[1:]:
        known = {signal.name for signal in offered}
        offered += [signal for signal in segment.signals if signal.name not in known]
    limits.check_channels(header.path, len(offered))
    return offered


def _existing(source: Path, path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"{source}: needs {path.name}, which is missing. Put it in that folder.")
    return path


def _checked_frames(source: Path, header: Header, signal: Signal, claimed: int | None) -> int:
    """The length in frames: the claimed one if the file bears it out, else the file's."""
    size = _existing(source, header.path.parent / signal.file).stat().st_size
    if signal.format in _FLAC_FORMATS and claimed:
        return claimed
    if signal.format not in _BITS_IN_THREE_SAMPLES:
        raise InputError(
            f"{source}: signal format {signal.format} is unknown, or needs a length in the "
            "header. Convert the record to format 16."
        )
    group = [other for other in header.signals if other.file == signal.file]
    bits = _BITS_IN_THREE_SAMPLES[signal.format] * sum(other.per_frame for other in group)
    if claimed is None:
        return max(size - group[0].offset, 0) * 24 // bits
    limits.check_size(source, signal.file, group[0].offset - (-claimed * bits // 24), size)
    return claimed


def _reader(header: Header, index: int) -> Callable[[int, int], FloatArray]:
    signal = header.signals[index]
    group = [other for other in header.signals if other.file == signal.file]
    width = sum(other.per_frame for other in group)
    read_frames: Callable[[int, int], FloatArray]
    if signal.format in _MISSING_SAMPLE:
        column = sum(o.per_frame for o in header.signals[:index] if o.file == signal.file)
        path = header.path.absolute().parent / signal.file
        read_frames = partial(_decode, path, signal, group[0].offset, width, column)
    else:
        read_frames = _LibraryReader(header, index)
    return partial(_read_in_blocks, read_frames, signal.per_frame, max(_BLOCK_SAMPLES // width, 1))


def _read_in_blocks(
    read_frames: Callable[[int, int], FloatArray], per_frame: int, block: int, start: int, stop: int
) -> FloatArray:
    """Frames hold every channel, so an hour of one lead is fetched a block at a time."""
    first, last = start // per_frame, -(-stop // per_frame)
    parts = [read_frames(at, min(at + block, last)) for at in range(first, last, block)]
    samples = parts[0] if len(parts) == 1 else np.concatenate(parts)
    return samples[start - first * per_frame : stop - first * per_frame]


def _decode(
    path: Path, signal: Signal, offset: int, width: int, column: int, first: int, last: int
) -> FloatArray:
    """A signal's samples in mV, from frames of ``width`` samples where it starts at ``column``."""
    frames = _frames(path, signal.format, offset, width, first + signal.skew, last + signal.skew)
    return _millivolts(frames[:, column : column + signal.per_frame].ravel(), signal)


def _frames(path: Path, fmt: int, offset: int, width: int, first: int, last: int) -> IntArray:
    """``(last - first, width)`` samples as they are stored."""
    start, count = first * width, (last - first) * width
    with path.open("rb", buffering=0) as file:
        if fmt == 16:
            file.seek(offset + 2 * start)
            stored = np.frombuffer(file.read(2 * count), "<i2")
        else:
            odd = start % 2
            file.seek(offset + start // 2 * 3)
            packed = file.read(-(-(count + odd) * 3 // 2))
            stored = _unpack_212(packed)[odd : odd + count]
    return stored.reshape(last - first, width)


def _millivolts(stored: IntArray, signal: Signal) -> FloatArray:
    samples = stored.astype(np.float32)
    samples -= signal.baseline
    # Dividing rounds once, as wfdb does; multiplying by the inverse would round twice.
    samples /= signal.gain / (millivolts_per(signal.unit) or 1.0)
    samples[stored == _MISSING_SAMPLE[signal.format]] = np.nan
    return samples


def _unpack_212(packed: bytes) -> np.ndarray:
    """Three bytes hold two signed 12-bit samples; the middle one has both high nibbles."""
    n_samples = len(packed) * 2 // 3
    packed += bytes(-len(packed) % 3 + 1)
    n_pairs = len(packed) // 3
    pairs = np.empty((n_pairs, 2), np.int16)
    # Shifting up to the sign bit and back extends the sign.
    pairs[:, 0] = (np.ndarray(n_pairs, "<i2", packed, 0, (3,)) << 4) >> 4
    pairs[:, 1] = (np.ndarray(n_pairs, ">i2", packed, 1, (3,)) >> 4) & ~0xFF
    pairs[:, 1] |= np.ndarray(n_pairs, np.uint8, packed, 2, (3,))
    return pairs.ravel()[:n_samples]


class _LibraryReader:
    """Frames of one signal in mV, decoded by wfdb."""

    def __init__(self, header: Header, index: int) -> None:
        self._record = str(header.path.absolute().with_suffix(""))
        self._index = index
        self._signal = header.signals[index]
        # wfdb cannot slice a record of unstated length, and restarts format 8's running sum.
        self._can_slice = header.n_frames is not None and self._signal.format != 8

    def __call__(self, first: int, last: int) -> FloatArray:
        if self._can_slice:
            return self._read(first, last)
        return self._whole[first * self._signal.per_frame : last * self._signal.per_frame].copy()

    @cached_property
    def _whole(self) -> FloatArray:
        return self._read(0, None)

    def _read(self, first: int, last: int | None) -> FloatArray:
        # wfdb uses deprecated parts of pandas.
        with warnings.catch_warnings(action="ignore"):
            import wfdb

            try:
                record = wfdb.rdrecord(
                    self._record, first, last, [self._index], smooth_frames=False
                )
            # wfdb raises bare exceptions, whose text may quote the header.
            except Exception:
                raise ValueError from None
        scale = millivolts_per(self._signal.unit) or 1.0
        return record.e_p_signal[0] * scale
