"""Read leads of an EDF, EDF+ or BDF file, slice by slice.

edfio loads BDF whole and ignores the gaps of EDF+D, so it is given a few data records at a time.
The patient and recording fields are blanked before it sees the header.
"""

import re
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.channels import describe, millivolts_per
from bsm.io.decoding import WESTERN, encoding_of
from bsm.io.lazy import LazySamples, Piece, Reader, read_in_blocks
from bsm.io.leads import Wanted, choose_leads, open_leads
from bsm.io.problems import warn
from bsm.io.start_times import later
from bsm.recording import FloatArray, Recording, StartTime

_BDF_MAGIC = b"\xffBIOSEMI"
_ANNOTATION_LABELS = (b"EDF Annotations", b"BDF Annotations")
_ONSET = re.compile(rb"[+-]\d+(?:\.\d*)?(?=[\x14\x15])")
_BLOCK_BYTES = 1 << 23
_LEAST_KEPT = 0.05
"""With less than this share of the data that it claims, a header is not believed."""

# Fields of the header's first 256 bytes.
_HEADER_BYTES, _RESERVED = slice(184, 192), slice(192, 236)
_N_RECORDS, _RECORD_S, _N_SIGNALS = slice(236, 244), slice(244, 252), slice(252, 256)


@dataclass(frozen=True)
class _Layout:
    path: Path
    header: bytes
    n_records: int
    record_s: float
    signal_bytes: tuple[int, ...]
    """Each signal's share of a data record, annotation signals included."""
    start_time: StartTime
    encoding: str

    @property
    def record_bytes(self) -> int:
        return sum(self.signal_bytes)


def is_edf(start: bytes) -> bool:
    """Whether a file that begins with these bytes is EDF or BDF."""
    # A padded column of text can begin with the same version field.
    fixed_width = not re.search(rb"[\r\n]", start[:256]) or start[_HEADER_BYTES].strip().isdigit()
    return start.startswith(_BDF_MAGIC) or (start.startswith(b"0       ") and bool(fixed_width))


def read_edf(path: Path, lead: Wanted) -> Recording:
    """Open the file, with as many of its data records as are whole."""
    try:
        layout = _read_layout(path)
        signals = _parse(layout, b"").signals
        limits.check_channels(path, len(signals))
        channels = [
            describe(signal.label.strip() or f"signal {index}", signal.physical_dimension)
            for index, signal in enumerate(signals)
        ]
        chosen = choose_leads(path, channels, lead)
        counts = {index: signals[index].samples_per_data_record for index in chosen}
        rates = {index: round(count / layout.record_s, 9) for index, count in counts.items()}
    except InputError:
        raise
    except (ValueError, ArithmeticError, UnboundLocalError):
        raise InputError(f"{path}: its EDF header is damaged. Export it again.") from None
    return open_leads(
        path,
        chosen,
        lead,
        lambda i: _open_lead(path, layout, i, counts[i], rates[i], channels[i].name),
    )


def _open_lead(
    path: Path, layout: _Layout, index: int, per_record: int, fs: float, name: str
) -> Recording:
    limits.check_length(path, layout.n_records * per_record, fs)
    block = _BLOCK_BYTES // layout.record_bytes
    read = partial(read_in_blocks, partial(_read_records, layout, index), per_record, block)
    if layout.header[_RESERVED].startswith((b"EDF+D", b"BDF+D")):
        pieces = _runs(path, layout, fs, per_record, read)
    else:
        pieces = [Piece(0, layout.n_records * per_record, read)]
    return Recording(
        LazySamples(path, pieces[-1].stop, pieces),
        fs,
        name,
        path.name,
        start_time=layout.start_time,
    )


def _read_layout(path: Path) -> _Layout:
    size = path.stat().st_size
    limits.check_size(path, "the file", 256, size)
    with path.open("rb") as file:
        header = file.read(256)
        n_signals = int(header[_N_SIGNALS])
        # An annotation signal is not a channel.
        if n_signals != limits.MAX_CHANNELS + 1:
            limits.check_channels(path, n_signals)
        limits.check_size(path, "the file", 256 * (n_signals + 1), size)
        # Some writers pad with NUL instead of spaces.
        fields = file.read(256 * n_signals).replace(b"\0", b" ")
    start_time = _start_time(header)
    header = header[:8] + b" " * 160 + header[168:].replace(b"\0", b" ") + fields
    sample_bytes = 3 if header.startswith(_BDF_MAGIC) else 2
    counts = fields[216 * n_signals : 224 * n_signals]
    signal_bytes = tuple(int(counts[at : at + 8]) * sample_bytes for at in range(0, len(counts), 8))
    if min(signal_bytes) < 0 or int(header[_HEADER_BYTES]) != len(header):
        raise ValueError
    n_records = int(header[_N_RECORDS])
    if n_records in (-1, 0):  # the recorder stopped before it could count them
        n_records = (size - len(header)) // sum(signal_bytes)
    n_whole = (size - len(header)) // sum(signal_bytes)
    if _LEAST_KEPT * n_records <= n_whole < n_records:
        warn(f"{path}: is cut off. Its first {n_whole:,} data records of {n_records:,} were read.")
        n_records = n_whole
    limits.check_size(path, "the file", len(header) + n_records * sum(signal_bytes), size)
    record_s, encoding = float(header[_RECORD_S]), encoding_of(fields, WESTERN) or "latin_1"
    layout = _Layout(
        path.absolute(), header, n_records, record_s, signal_bytes, start_time, encoding
    )
    # The header counts whole seconds. EDF+ gives the rest as the onset of the first data record.
    with suppress(InputError):
        layout = replace(layout, start_time=later(start_time, _onsets_s(path, layout, 1)[0]))
    return layout


def _start_time(header: bytes) -> StartTime:
    """Anonymisers leave ``Startdate X`` or the first day of 1985, and may zero the clock too."""
    start: StartTime = None
    with suppress(ValueError):
        day, month, year, hour, minute, second = map(
            int, re.findall(rb"\d+", header[168:176] + b" " + header[176:184])
        )
        start = time(hour, minute, second)
        if (day, month, year) == (1, 1, 85) or header[88:].startswith(b"Startdate X"):
            return start if start != time() else None
        start = datetime.combine(date(year + (1900 if year >= 85 else 2000), month, day), start)
    return start


def _parse(layout: _Layout, records: bytes) -> Any:
    """An ``Edf`` or ``Bdf`` that holds only these data records."""
    import edfio

    count = b"%-8d" % (len(records) // layout.record_bytes)
    content = layout.header[: _N_RECORDS.start] + count + layout.header[_N_RECORDS.stop :] + records
    read = edfio.read_bdf if content.startswith(_BDF_MAGIC) else edfio.read_edf
    return read(content, header_encoding=layout.encoding)


def _read_records(layout: _Layout, index: int, first: int, last: int) -> FloatArray:
    # edfio warns of a signal with no calibration, and gives its counts, which will do.
    with layout.path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        file.seek(len(layout.header) + first * layout.record_bytes)
        signal = _parse(layout, file.read((last - first) * layout.record_bytes)).signals[index]
        return signal.data * (millivolts_per(signal.physical_dimension) or 1.0)


def _runs(source: Path, layout: _Layout, fs: float, per_record: int, read: Reader) -> list[Piece]:
    """A piece for each unbroken run of data records."""
    onsets_s = _onsets_s(source, layout, layout.n_records)
    starts = np.rint((onsets_s - onsets_s[0]) * fs)
    limits.check_length(source, np.abs(starts).max() + per_record, fs)
    excess = np.diff(starts) - per_record
    # Onsets are rounded, so a sample either way is no gap.
    if (excess < -1).any():
        raise InputError(
            f"{source}: its data records overlap or are out of order. Export it again."
        )
    edges = [0, *(np.flatnonzero(excess > 1) + 1).tolist(), layout.n_records]
    runs: list[Piece] = []
    for first, last in pairwise(edges):
        start = max(int(starts[first]), runs[-1].stop if runs else 0)
        runs.append(Piece(start, start + (last - first) * per_record, read, first * per_record))
    return runs


def _onsets_s(source: Path, layout: _Layout, n_records: int) -> FloatArray:
    """When the first data records start, which is the first thing in their annotation signal."""
    untimed = InputError(
        f"{source}: is discontinuous, but does not say when each part starts. Export it again."
    )
    labels = [layout.header[256 + 16 * at :][:16].strip() for at in range(len(layout.signal_bytes))]
    index = next((at for at, label in enumerate(labels) if label in _ANNOTATION_LABELS), None)
    if index is None:
        raise untimed
    offset, stride = len(layout.header) + sum(layout.signal_bytes[:index]), layout.record_bytes
    onsets_s = np.empty(n_records)
    with layout.path.open("rb") as file:
        for record in range(n_records):
            file.seek(offset + record * stride)
            onset = _ONSET.match(file.read(min(layout.signal_bytes[index], 64)))
            if onset is None:
                raise untimed
            onsets_s[record] = float(onset[0])
    return onsets_s
