"""Read a recording in any of the formats that we know."""

import importlib
import math
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime, time
from pathlib import Path
from tempfile import TemporaryDirectory

from numpy.typing import ArrayLike

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.arrays import read_array, read_npy
from bsm.io.edf import read_edf
from bsm.io.formats import archives
from bsm.io.formats.exports import exported_recordings
from bsm.io.formats.workbook import write_sheet
from bsm.io.kinds import kind_of
from bsm.io.leads import Leads, Wanted
from bsm.io.outputs import output_name
from bsm.io.problems import warn
from bsm.io.sources import find_recordings, header_of, source_files
from bsm.io.start_times import given_start
from bsm.io.text.reader import read_text
from bsm.io.wfdb.header import read_header
from bsm.io.wfdb.record import read_wfdb
from bsm.recording import FloatArray, Recording, Samples

__all__ = ["count_parts", "find_recordings", "read", "source_files"]


def read(
    source: str | os.PathLike[str] | ArrayLike,
    *,
    lead: str | int | None = None,
    fs: float | None = None,
    leads: str | Sequence[str | int] | None = None,
    true_fs: float | None = None,
    start: str | datetime | time | None = None,
    part: int | None = None,
) -> Recording:
    """Read one ECG lead from a file or an array. Raises ``InputError`` if it cannot be read.

    An array is ``(samples,)``, or 2-D with leads on its shorter axis. ``lead`` is a name or an
    index from 0; the default is lead II, else the first ECG lead. ``leads`` asks for several in
    its place: a list, ``"all"``, or ``"auto"`` for up to three. All but the first are then in
    ``other_leads``.

    ``fs`` is the rate in Hz of a source that has none of its own, and ``true_fs`` overrules one
    that has. ``start`` overrules the file's start time. ``part`` counts from 1, in a file that
    holds several recordings.
    """
    wanted, fs = _wanted(lead, leads), None if fs is None else float(fs)
    name = source if isinstance(source, str | os.PathLike) else "array"
    if true_fs is not None:
        limits.check_rate(name, fs := float(true_fs))
    with limits.any_rate(true_fs is not None):
        if isinstance(source, str | os.PathLike):
            recording = _read_path(Path(source), wanted, fs, part)
        else:
            recording = read_array(source, wanted, fs)
    # The file's own rate must win, for one --fs to serve a batch of mixed files.
    if true_fs is None and fs is not None and not math.isclose(fs, recording.fs, rel_tol=2e-3):
        warn(
            f"{name}: read at its own rate of {recording.fs:g} Hz. "
            f"--fs {fs:g} applies only to files that have none, and --true-fs to any."
        )
    if true_fs is not None:
        limits.check_length(name, len(recording.signal), true_fs)
    start_time = recording.start_time if start is None else given_start(start)
    first, *others = (
        replace(own, fs=float(true_fs or own.fs), name=recording.name, start_time=start_time)
        for own in recording.leads
    )
    return replace(first, other_leads=tuple(others))


def count_parts(path: Path) -> int:
    """How many recordings a file holds. One that cannot be read counts as one, to be refused."""
    with suppress(InputError, OSError), warnings.catch_warnings(action="ignore"):
        if path.is_file() and not header_of(path):
            match kind_of(path):
                case "zip":
                    return len(archives.recordings_in(path))
                case "export":
                    return len(exported_recordings(path))
    return 1


def _wanted(lead: str | int | None, leads: str | Sequence[str | int] | None) -> Wanted:
    if leads is None:
        return lead
    if lead is not None or not len(leads):
        raise InputError("Pass either lead, or leads with at least one name.")
    if isinstance(leads, str):
        return Leads(() if leads == "auto" else (leads,))
    return Leads(tuple(leads))


def _read_path(
    path: Path, wanted: Wanted, fs: float | None, part: int | None, depth: int = 0
) -> Recording:
    try:
        header = header_of(path)
        kind = "wfdb" if header else kind_of(path)
        if kind not in ("zip", "export", "gzip"):
            _chosen_part(path, 1, part)
        match kind:
            case "wfdb":
                recording = read_wfdb(read_header(header or path), wanted, fs)
            case "npy":
                recording = read_npy(path, wanted, fs)
            case "edf":
                recording = read_edf(path, wanted)
            case "text":
                recording = read_text(path, wanted, fs)
            case "export":
                found = exported_recordings(path)
                recording = found[_chosen_part(path, len(found), part)].recording(wanted, fs)
            case "gzip" | "zip" | "xlsx":
                recording = _read_packed(path, kind, wanted, fs, part, depth)
            case _:  # Each of these brings a library that other files should not wait for.
                module = importlib.import_module(f"bsm.io.formats.{kind}")
                recording = getattr(module, f"read_{kind}")(path, wanted, fs)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file or WFDB record. Check the path.") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read: {error.strerror}. Check the path and its permissions."
        ) from None
    return replace(recording, name=output_name(header or path))


def _chosen_part(path: Path, n_parts: int, part: int | None) -> int:
    if part is None and n_parts > 1:
        warn(f"{path}: holds {n_parts} recordings, and the first was read. Name another by part=.")
    if part is not None and not 1 <= part <= n_parts:
        raise InputError(f"{path}: has no part {part}. Choose from 1 to {n_parts}.")
    return (part or 1) - 1


def _read_packed(
    path: Path, kind: str, wanted: Wanted, fs: float | None, part: int | None, depth: int
) -> Recording:
    limits.check_nesting(path, depth + (kind != "xlsx"))
    folder, shown = TemporaryDirectory(prefix="bsm-"), str(path)
    try:
        if kind == "xlsx":
            write_sheet(path, inner := Path(folder.name, "recording.txt"))
        elif kind == "gzip":
            inner = archives.gunzip(path, Path(folder.name))
        else:
            names = archives.recordings_in(path)
            index, part = _chosen_part(path, len(names), part), None
            inner = archives.unzip(path, names[index], Path(folder.name))
            shown += f" (recording {index + 1})" if names[1:] else ""
        with _named(folder.name, shown):
            recording = _read_path(inner, wanted, fs, part, depth + 1)
    except BaseException:
        folder.cleanup()
        raise
    kept = _Folder(folder)
    first, *others = (replace(r, signal=_Unpacked(r.signal, kept, shown)) for r in recording.leads)
    return replace(first, other_leads=tuple(others))


@contextmanager
def _named(folder: str, shown: str) -> Iterator[None]:
    """Messages name the user's file, and not our copy of what it holds."""

    def renamed(message: object) -> str:
        return re.sub(rf"{re.escape(folder)}.recording\.?\w*", lambda _: shown, str(message))

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    except InputError as error:
        raise InputError(renamed(error)) from None
    for warning in caught:
        warnings.warn(renamed(warning.message), warning.category, stacklevel=3)


@dataclass(frozen=True)
class _Folder:
    temporary: TemporaryDirectory[str]

    def __del__(self) -> None:
        self.temporary.cleanup()


@dataclass(frozen=True)
class _Unpacked:
    """Samples that may lie in an unpacked file, which lasts as long as they do."""

    samples: Samples
    folder: _Folder
    shown: str

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, span: slice, /) -> FloatArray:
        try:
            return self.samples[span]
        except InputError:
            raise InputError(f"{self.shown}: is damaged or cut off. Export it again.") from None

    def __array__(self, dtype: object = None, copy: bool | None = None) -> FloatArray:
        return self[:]
