"""What a recording may claim, checked before anything is allocated for it."""

import math

from bsm.errors import InputError

MIN_FS = 100.0
MAX_FS = 50_000.0
MAX_DAYS = 31
MAX_CHANNELS = 256
MAX_TEXT_BYTES = 2 * 1024**3
MAX_HEADER_BYTES = 16 * 1024**2

RATE_TOLERANCE = 0.02
"""How far a device's clock may be from its nominal rate."""


def check_rate(source: object, fs: float) -> None:
    """Refuse a rate, in Hz, at which ECG cannot be read."""
    if not math.isfinite(fs) or fs <= 0:
        raise InputError(
            f"{source}: {fs:g} Hz is not a sampling rate. Correct the file's header or --fs."
        )
    if fs < MIN_FS * (1 - RATE_TOLERANCE):
        raise InputError(
            f"{source}: a sampling rate of {fs:.4g} Hz is too low for ECG. "
            f"Export the raw signal at {MIN_FS:g} Hz or more."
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
    if not n_samples <= MAX_DAYS * 86400 * fs:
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
