"""Read a WFDB record: some leads slice by slice, or all of them whole."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.channels import describe
from bsm.io.lazy import LazySamples, Piece, read_in_blocks
from bsm.io.leads import Wanted, choose_leads, open_leads
from bsm.io.wfdb.header import DEFAULT_FRAMES_PER_S, NO_FILE, Header, Signal, existing, read_header
from bsm.io.wfdb.signal_file import FLAC_FORMATS, StoredSignal, to_millivolts
from bsm.recording import FloatArray, Recording

_BLOCK_SAMPLES = 1 << 21


class _Segment(NamedTuple):
    first_frame: int
    n_frames: int | None
    header: Header


def read_wfdb(
    header: Header, lead: Wanted, fs: float | None, least_share: float = 0.9
) -> Recording:
    """Open leads of the record, and check that their signal files hold ``least_share`` or more."""
    path = header.path
    segments, n_frames = _segments(header)
    offered = _offered_signals(path, segments)
    channels = [describe(signal.name, signal.unit) for signal in offered]
    open_lead = partial(_open_lead, header, segments, n_frames, offered, fs, least_share)
    return open_leads(path, choose_leads(path, channels, lead), lead, open_lead)


def _open_lead(
    header: Header,
    segments: list[_Segment],
    n_frames: int,
    offered: list[Signal],
    fs: float | None,
    least_share: float,
    chosen: int,
) -> Recording:
    path = header.path
    wanted, per_frame = offered[chosen], offered[chosen].per_frame

    if header.frames_per_s is None:
        own_fs = fs or DEFAULT_FRAMES_PER_S * per_frame
    else:
        own_fs = header.frames_per_s * per_frame
    limits.check_rate(path, own_fs)

    pieces = []
    for first_frame, length, segment in segments:
        names = [signal.name for signal in segment.signals]
        if wanted.name not in names:
            continue
        # Two signals can have one name, and then only their places tell them apart.
        index = chosen if names == [signal.name for signal in offered] else names.index(wanted.name)
        signal = segment.signals[index]
        if signal.file == NO_FILE:
            continue
        if signal.per_frame != per_frame or segment.frames_per_s not in (None, header.frames_per_s):
            raise InputError(f"{path}: its segments differ in rate. Pass them one by one.")
        stored = StoredSignal(path, segment, index)
        end = first_frame + stored.count_frames(length, least_share)
        n_frames = max(n_frames, end) if header.segments else end
        # A skewed signal is stored late, so its last frames are not in the file.
        if (stop := end - signal.skew) > first_frame:
            read = partial(read_in_blocks, stored.read, per_frame, _BLOCK_SAMPLES // stored.width)
            pieces.append(Piece(first_frame * per_frame, stop * per_frame, read))
    limits.check_length(path, n_frames * per_frame, own_fs)
    samples = LazySamples(path, n_frames * per_frame, pieces)
    if pieces and wanted.format in FLAC_FORMATS:
        # A FLAC file's size proves nothing; decoding its end does.
        samples[pieces[-1].stop - 1 : pieces[-1].stop]
    return Recording(
        samples,
        own_fs,
        describe(wanted.name, wanted.unit).name,
        path.name,
        start_time=header.start_time,
    )


def read_all_leads(header: Header) -> FloatArray:
    """float32 ``(leads, samples)`` in mV, from a record that keeps them alike in one file."""
    layouts = {(s.format, s.per_frame, s.skew) for s in header.signals}
    if len(header.named_files) != 1 or layouts not in ({(16, 1, 0)}, {(212, 1, 0)}):
        raise InputError(f"{header.path}: its leads are not in one file of format 16 or 212.")
    stored = StoredSignal(header.path, header, 0)
    frames = stored.frames(0, stored.count_frames(header.n_frames))
    return np.array([to_millivolts(*lead) for lead in zip(frames.T, header.signals, strict=True)])


def _segments(header: Header) -> tuple[list[_Segment], int]:
    """Each stretch that has data, and the total length in frames."""
    if not header.segments:
        return [_Segment(0, header.n_frames, header)], header.n_frames or 0
    segments, n_frames = [], 0
    for name, length in header.segments:
        if name != NO_FILE and length:
            path = header.path.with_name(name + header.path.suffix)
            segment = read_header(existing(header.path, path))
            if segment.segments or (segment.n_frames or length) < length:
                raise InputError(
                    f"{header.path}: segment {path.name} is not what the header claims. "
                    "Copy the whole record again."
                )
            segments.append(_Segment(n_frames, length, segment))
        n_frames += length
    if (header.n_frames or 0) > n_frames:
        raise InputError(
            f"{header.path}: claims {header.n_frames:,} frames and its segments hold "
            f"{n_frames:,}. Copy the whole record again."
        )
    return segments, n_frames


def _offered_signals(source: Path, segments: list[_Segment]) -> list[Signal]:
    """Each signal that some segment holds. A layout segment may list others, which are no use."""
    offered: list[Signal] = []
    for segment in segments:
        known = {signal.name for signal in offered}
        offered += [signal for signal in segment.header.signals if signal.name not in known]
    limits.check_channels(source, len(offered))
    return offered
