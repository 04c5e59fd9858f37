"""What a recording may claim, checked before anything is allocated for it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from bsm.errors import InputError

MIN_FS = 50.0
USUAL_FS = 100.0
"""Below this rate, beats are found but their shapes are lost. No guess at a rate goes under it."""
MAX_FS = 50_000.0
SOUND_FS = 8000.0
"""From this rate on, a WAV file is taken for sound."""
MAX_DAYS = 31
MAX_CHANNELS = 256
MAX_TEXT_BYTES = 2 * 1024**3
MAX_HEADER_BYTES = 16 * 1024**2
MAX_DOCUMENT_BYTES = 256 * 1024**2
"""For JSON, XML and the like, which take many times their size once they are parsed."""
MAX_UNPACKED_BYTES, MAX_LOADED_BYTES = 16 * 1024**3, 2 * 1024**3
MAX_PACKING, FREELY_UNPACKED_BYTES = 100, 64 * 1024**2
"""ECG packs to a twentieth at best. More than a hundredfold is allowed only for what is small."""
MAX_MEMBERS, MAX_ARRAYS = 50_000, 1000
MAX_JSON_GROUPS, MAX_XML_TAGS = 5_000_000, 2_000_000
"""Each object, list or element takes a hundred bytes or more once it is parsed."""
MAX_NESTING = 2
MAX_DEPTH = 40

RATE_TOLERANCE = 0.02
"""How far a device's clock may be from its nominal rate."""


_any_rate = ContextVar("any_rate", default=False)


@contextmanager
def any_rate(allowed: bool) -> Iterator[None]:
    """A file's own rate need not be plausible if the user overrules it."""
    token = _any_rate.set(allowed)
    try:
        yield
    finally:
        _any_rate.reset(token)


def check_rate(source: object, fs: float) -> None:
    """Refuse a rate, in Hz, at which ECG cannot be read."""
    if not math.isfinite(fs) or fs <= 0:
        raise InputError(
            f"{source}: {fs:g} Hz is not a sampling rate. Correct the file's header or --fs."
        )
    if _any_rate.get():
        return
    if fs < MIN_FS * (1 - RATE_TOLERANCE):
        raise InputError(
            f"{source}: a sampling rate of {fs:.4g} Hz is too low for ECG. "
            f"Export the raw signal at {USUAL_FS:g} Hz or more, or pass the real rate as --true-fs."
        )
    if fs > MAX_FS:
        raise InputError(
            f"{source}: a sampling rate of {fs:g} Hz is above the limit of {MAX_FS:g} Hz. "
            "Check the rate and the unit of time, or downsample."
        )


def check_length(source: object, n_samples: float, fs: float) -> None:
    """Refuse a lead with a bad rate, no samples, or more than ``MAX_DAYS`` of them."""
    check_rate(source, fs)
    if n_samples < 1:
        raise InputError(f"{source}: holds no samples. Export the recording again.")
    if not n_samples <= MAX_DAYS * 86400 * (MAX_FS if _any_rate.get() else fs):
        raise InputError(
            f"{source}: claims to last longer than the limit of {MAX_DAYS} days. "
            "Check its header and times, or split it."
        )


def check_channels(source: object, n_channels: int) -> None:
    """Refuse a file with no channels, or more than ``MAX_CHANNELS``."""
    if n_channels < 1:
        raise InputError(f"{source}: holds no signals. Export the recording with its ECG.")
    if n_channels > MAX_CHANNELS:
        raise InputError(
            f"{source}: has {n_channels} channels, above the limit of {MAX_CHANNELS}. "
            "Export the ECG channels alone."
        )


def check_size(source: object, part: str, claimed_bytes: int, actual_bytes: int) -> None:
    """Refuse a file that is shorter than its header says."""
    if actual_bytes < claimed_bytes:
        raise InputError(
            f"{source}: {part} is cut off: the header claims {claimed_bytes:,} bytes and there "
            f"are {actual_bytes:,}. Copy or export it again."
        )


def check_unpacked(source: object, n_bytes: int, n_packed: int, in_memory: bool = False) -> None:
    """Refuse content that would fill the disk or, if it is loaded whole, the memory."""
    most = MAX_LOADED_BYTES if in_memory else MAX_UNPACKED_BYTES
    if n_bytes > most:
        raise InputError(f"{source}: unpacks to more than the limit of {most >> 30} GB. Split it.")
    if n_bytes > max(MAX_PACKING * n_packed, FREELY_UNPACKED_BYTES):
        raise InputError(
            f"{source}: unpacks to more than the limit of {MAX_PACKING} times its size, which no "
            "ECG does. If you trust it, unpack it first."
        )


def check_document(source: object, n_bytes: int) -> None:
    if n_bytes > MAX_DOCUMENT_BYTES:
        raise InputError(
            f"{source}: is above the limit of {MAX_DOCUMENT_BYTES >> 20} MB for its format. "
            "Split it, or convert it to EDF or WFDB."
        )


def check_members(source: object, n_members: int, most: int | None = None) -> None:
    if n_members > (most := most or MAX_MEMBERS):
        raise InputError(
            f"{source}: has more than the limit of {most:,} members. Export the ECG alone."
        )


def check_nesting(source: object, n_archives: int) -> None:
    if n_archives > MAX_NESTING:
        raise InputError(
            f"{source}: has archives nested past the limit of {MAX_NESTING}. Unpack it first."
        )


def check_depth(source: object, depth: int) -> None:
    if depth > MAX_DEPTH:
        raise InputError(
            f"{source}: is nested past the limit of {MAX_DEPTH} levels. Export the ECG alone."
        )
