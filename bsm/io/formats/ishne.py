"""Read the ISHNE Holter format, slice by slice. The patient's fields are never unpacked."""

import struct
from contextlib import suppress
from datetime import date, datetime, time
from functools import partial
from pathlib import Path

import numpy as np

from bsm.errors import InputError
from bsm.io.channels import TWELVE_LEADS, describe
from bsm.io.formats.tracks import Track, choose_tracks
from bsm.io.lazy import LazySamples, Piece
from bsm.io.leads import Wanted
from bsm.io.problems import warn
from bsm.recording import FloatArray, Recording, Samples, StartTime

_HEADER_BYTES, _MOST_LEADS, _LEAD_OFF = 522, 12, -32768
_NAMES = dict(enumerate(("VX", "VY", "VZ", *TWELVE_LEADS), 2))


def read_ishne(path: Path, wanted: Wanted, fs: float | None) -> Recording:
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES).ljust(_HEADER_BYTES, b"\0")
    claimed, _, offset = struct.unpack_from("<3i", header, 14)
    n_leads, *codes = struct.unpack_from("<13h", header, 156)
    nanovolts, (rate,) = (
        struct.unpack_from("<12h", header, 206),
        struct.unpack_from("<h", header, 272),
    )
    if not 0 < n_leads <= _MOST_LEADS or offset < _HEADER_BYTES:
        raise InputError(f"{path}: its ISHNE header is damaged. Export it again.")
    n_samples = max(path.stat().st_size - offset, 0) // (2 * n_leads)
    # Some writers count the samples of one lead, and others those of all.
    if claimed > n_samples and claimed != n_samples * n_leads:
        warn(f"{path}: is cut off, and its first {n_samples:,} samples were read.")
    elif 0 < claimed < n_samples:
        n_samples = claimed

    place = path.absolute()

    def read(lead: int, start: int, stop: int) -> FloatArray:
        stored = np.fromfile(
            place, "<i2", (stop - start) * n_leads, offset=offset + 2 * start * n_leads
        )
        stored = stored[lead::n_leads]
        scale = np.float32(nanovolts[lead] * 1e-6 if nanovolts[lead] > 0 else 1)
        return np.where(stored == _LEAD_OFF, np.float32("nan"), stored * scale)

    def open_lead(lead: int) -> tuple[Samples, float]:
        return LazySamples(path, n_samples, [Piece(0, n_samples, partial(read, lead))]), float(rate)

    tracks = [
        Track(describe(_NAMES.get(codes[lead], f"ECG {lead + 1}")), partial(open_lead, lead))
        for lead in range(n_leads)
    ]
    return choose_tracks(path, tracks, wanted, _start(header))


def _start(header: bytes) -> StartTime:
    start: StartTime = None
    with suppress(ValueError):
        start = clock = time(*struct.unpack_from("<3h", header, 150))
        start = datetime.combine(date(*struct.unpack_from("<3h", header, 138)[::-1]), clock)
    return start
