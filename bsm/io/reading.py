"""Read a recording in any of the formats that we know."""

import importlib
import math
import os
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, time
from pathlib import Path, PurePosixPath

from numpy.typing import ArrayLike

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.arrays import read_array, read_npy
from bsm.io.channels import TWELVE_LEADS
from bsm.io.edf import read_edf
from bsm.io.formats.archives import open_archive
from bsm.io.formats.bids import table_header
from bsm.io.formats.exports import exported_recordings
from bsm.io.formats.parquet import has_lists
from bsm.io.kinds import kind_of
from bsm.io.leads import Judge, Leads, Wanted
from bsm.io.outputs import output_name
from bsm.io.problems import warn
from bsm.io.sources import find_recordings, main_file, source_files
from bsm.io.start_times import given_start
from bsm.io.text.reader import read_text
from bsm.io.unpacking import unpack
from bsm.io.wfdb.header import is_header, read_header
from bsm.io.wfdb.record import read_wfdb
from bsm.recording import Recording

__all__ = ["as_recording", "count_parts", "find_recordings", "read", "source_files"]


def read(
    source: str | os.PathLike[str] | ArrayLike,
    *,
    lead: str | int | None = None,
    fs: float | None = None,
    leads: str | Sequence[str | int] | None = None,
    true_fs: float | None = None,
    start: str | datetime | time | None = None,
    part: int | None = None,
    judge: Judge | None = None,
) -> Recording:
    """Read one ECG lead from a file or an array. Raises ``InputError`` if it cannot be read.

    An array is ``(samples,)``, or 2-D with leads on its shorter axis. ``lead`` is a name or an
    index from 0; the default is lead II, else the first ECG lead. ``leads`` asks for several in
    its place: a list, ``"all"``, or ``"auto"`` for up to three. All but the first are then in
    ``other_leads``.

    ``fs`` is the rate in Hz of a source that has none of its own, and ``true_fs`` overrules one
    that has. ``start`` overrules the file's start time. ``part`` counts from 1, in a file that
    holds several recordings. ``judge`` scores the candidates where no name tells the ECG.
    """
    wanted, fs = _wanted(lead, leads, judge), None if fs is None else float(fs)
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


def as_recording(recording: Recording | ArrayLike, fs: float | None, n_leads: int = 1) -> Recording:
    """Of a 2-D array, the best ``n_leads`` are used."""
    if isinstance(recording, str | os.PathLike):
        return read(recording, fs=fs)
    if not isinstance(recording, Recording):
        whole = read(recording, fs=fs, leads="all")
        if 1 < n_leads < len(whole.leads) != len(TWELVE_LEADS):
            warn(
                f"array: only {n_leads} of its {len(whole.leads)} leads are used. "
                "Choose them with bsm.read(array, fs=..., leads=...)."
            )
        return replace(whole, other_leads=whole.other_leads[: n_leads - 1])
    if fs is not None and fs != recording.fs:
        raise InputError(
            f"{recording.name}: it has its own rate. To change that, pass fs to bsm.read."
        )
    return recording


def count_parts(path: Path, depth: int = 0) -> int:
    """How many recordings a file holds. One that cannot be read counts as one, to be refused."""
    with suppress(InputError, OSError), warnings.catch_warnings(action="ignore"):
        if path.is_file() and not is_header(main_file(path)) and depth <= limits.MAX_NESTING:
            match kind_of(path):
                case "zip":
                    return len(_parts_of_archive(path, depth))
                case "export":
                    return len(exported_recordings(path))
                case "parquet" if has_lists(path):
                    return count_parts(unpack(path, "parquet", keep=True).path, depth)
    return 1


def _parts_of_archive(path: Path, depth: int) -> list[tuple[PurePosixPath, int | None]]:
    archive = open_archive(path)
    if not archive.parts:
        for name in archive.recordings:
            n_parts = 1
            if name in archive.several:
                with suppress(InputError):
                    unpacked = unpack(path, "zip", name)
                    n_parts = count_parts(unpacked.path, depth + 1)
            archive.parts += [(name, i + 1 if n_parts > 1 else None) for i in range(n_parts)]
            limits.check_members(path, len(archive.parts))
    return archive.parts


def _wanted(
    lead: str | int | None, leads: str | Sequence[str | int] | None, judge: Judge | None
) -> Wanted:
    if leads is None:
        return Leads(most=1, judge=judge) if lead is None and judge else lead
    if lead is not None or not len(leads):
        raise InputError("Pass either lead, or leads with at least one name.")
    if isinstance(leads, str):
        return Leads(judge=judge) if leads == "auto" else Leads((leads,))
    return Leads(tuple(leads))


def _read_path(
    path: Path, wanted: Wanted, fs: float | None, part: int | None, depth: int = 0
) -> Recording:
    try:
        path = main_file(path)
        kind = "wfdb" if is_header(path) else kind_of(path)
        if kind in ("text", "gzip") and table_header(path):
            kind = "bids"
        if kind not in ("zip", "export", "gzip", "parquet"):
            _chosen_part(path, 1, part)
        match kind:
            case "wfdb":
                recording = read_wfdb(read_header(path), wanted, fs)
            case "npy":
                recording = read_npy(path, wanted, fs)
            case "edf":
                recording = read_edf(path, wanted)
            case "text":
                recording = read_text(path, wanted, fs)
            case "export":
                found = exported_recordings(path)
                recording = found[_chosen_part(path, len(found), part)](wanted, fs)
            case "gzip" | "zip" | "xlsx" | "parquet" | "bids":
                recording = _read_packed(path, kind, wanted, fs, part, depth)
            case _:  # Each of these brings a library that other files should not wait for.
                name = "eeg" if kind in ("brainvision", "eeglab", "fif") else kind
                module = importlib.import_module(f"bsm.io.formats.{name}")
                recording = getattr(module, f"read_{kind}")(path, wanted, fs)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file or WFDB record. Check the path.") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read: {error.strerror}. Check the path and its permissions."
        ) from None
    return replace(recording, name=output_name(path))


def _chosen_part(path: Path, n_parts: int, part: int | None) -> int:
    if part is None and n_parts > 1:
        warn(f"{path}: holds {n_parts} recordings, and the first was read. Name another by part=.")
    if part is not None and not 1 <= part <= n_parts:
        raise InputError(f"{path}: has no part {part}. Choose from 1 to {n_parts}.")
    return (part or 1) - 1


def _read_packed(
    path: Path, kind: str, wanted: Wanted, fs: float | None, part: int | None, depth: int
) -> Recording:
    limits.check_nesting(path, depth := depth + (kind in ("gzip", "zip")))
    member, shown = None, str(path)
    if kind == "zip":
        parts = _parts_of_archive(path, depth - 1)
        member, part = parts[index := _chosen_part(path, len(parts), part)]
        shown += f" (recording {index + 1})" if parts[1:] else ""
        if not index and (n_others := open_archive(path).count_passed_over()):
            warn(f"{path}: passed over {n_others:,} of its members, as notes or other data.")
    unpacked = unpack(path, kind, member, keep=part is not None)
    try:
        return unpacked.read(lambda inner: _read_path(inner, wanted, fs, part, depth), shown)
    except BaseException:
        if part is None:
            unpacked.remove()
        raise
