"""A researcher's own data: a folder of annotated WFDB records, or a CSV that lists recordings."""

import os
import unicodedata
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from bsm.datasets.local_copy import log
from bsm.datasets.manifest import Row, read_manifest
from bsm.datasets.record import Record, lead_digest
from bsm.datasets.wfdb_files import read_annotations
from bsm.errors import InputError, InputWarning
from bsm.io.reading import read


def load_own(
    path: str | Path, lead: str | int | None = None, fs: float | None = None
) -> list[Record]:
    """Read a folder of WFDB records with ``.atr`` files, or a CSV of path, patient and label.

    In a folder, each record counts as a patient. A CSV's paths are relative to it, and a label
    may be empty where an ``.atr`` lies beside the file. ``fs`` is for files other than WFDB
    records, whose headers give the rate that their annotations count in.
    """
    path = Path(path).expanduser().absolute()
    records = _load_folder(path, lead) if path.is_dir() else _load_listed(path, lead, fs)
    log.info(f"{path}: {len(records):,} records of {len({r.patient for r in records}):,} patients")
    return records


def _load_folder(folder: Path, lead: str | int | None) -> list[Record]:
    # macOS leaves a hidden "._" twin beside each file on other disks.
    headers = sorted(folder.rglob("[!.]*.hea"))
    annotated = [header for header in headers if header.with_suffix(".atr").exists()]
    if not annotated:
        raise InputError(
            f"{folder}: no WFDB record with .atr annotations here. "
            "For labels of whole recordings, give a CSV of path, patient and label."
        )
    if bare := sorted(set(headers) - set(annotated)):
        message = f"{folder}: left out {len(bare)} records with no .atr, such as {bare[0].stem}."
        warnings.warn(message, InputWarning, stacklevel=3)
    ids = [_record_id(header, folder) for header in annotated]
    return [_read(file, name, name, None, lead) for file, name in zip(annotated, ids, strict=True)]


def _load_listed(path: Path, lead: str | int | None, fs: float | None) -> list[Record]:
    rows = read_manifest(path)
    # Every row is checked before the first signal is read, which can take long.
    files = [_locate(row, path.parent) for row in rows]
    ids = [_record_id(file, path.parent) for file in files]
    first_use: dict[Path | str, Row] = {}
    for row, file, record_id in zip(rows, files, ids, strict=True):
        for key in (file.resolve(), record_id):
            if (earlier := first_use.setdefault(key, row)) is not row:
                raise InputError(
                    f"{row.where}: {row.path} is the same record as {earlier.path} above. "
                    "List each once, under a name that differs before the suffix."
                )
        if not row.label and not file.with_suffix(".atr").exists():
            raise InputError(
                f"{row.where}: no label, and no {file.stem}.atr beside the file. "
                "Give one of the two, or delete the row."
            )
    _warn_of_twin_labels(rows)
    return [
        # "P01" and "p01" are taken for one patient: parting them could put one on both sides.
        _read(file, record_id, f"own/{row.patient.casefold()}", row.label or None, lead, fs)
        for row, file, record_id in zip(rows, files, ids, strict=True)
    ]


def _locate(row: Row, folder: Path) -> Path:
    """The file that a row means. A WFDB record is its header, whichever of its files is named."""
    portable = row.path.replace("\\", "/")
    # Windows writes backslashes, and macOS stores an accent apart from its letter.
    for spelling in (row.path, *(unicodedata.normalize(form, portable) for form in ("NFC", "NFD"))):
        file = folder / os.path.expanduser(spelling)  # noqa: PTH111 - Path's raises on "~x.csv".
        names = [f"{file}.hea", str(file)]
        if file.suffix in (".dat", ".mat", ".atr"):
            names.insert(0, str(file.with_suffix(".hea")))
        for name in names:
            if os.path.isfile(name):  # noqa: PTH113 - Path's raises on a name that is too long.
                return Path(name)
    raise InputError(f"{row.where}: no file {row.path}. Paths are relative to {folder}.")


def _record_id(file: Path, folder: Path) -> str:
    name = file.with_suffix("")
    relative = os.path.relpath(name, folder) if name.drive == folder.drive else name
    return f"own/{Path(relative).as_posix()}"


def _warn_of_twin_labels(rows: list[Row]) -> None:
    spelling: dict[str, str] = {}
    for row in rows:
        if (first := spelling.setdefault(row.label.casefold(), row.label)) != row.label:
            message = f"{row.where}: {row.label} and {first} count as two classes. Is that meant?"
            warnings.warn(message, InputWarning, stacklevel=4)
            return


def _read(
    file: Path,
    record_id: str,
    patient: str,
    label: str | None,
    lead: str | int | None,
    fs: float | None = None,
) -> Record:
    fs = None if file.suffix == ".hea" else fs
    recording = read(file, lead=lead, fs=fs)
    usual = recording = replace(recording, signal=np.array(recording.signal[:], np.float32))
    if lead is not None:
        with suppress(InputError), warnings.catch_warnings(action="ignore", category=InputWarning):
            usual = read(file, fs=fs)
    record = Record(
        record_id, patient, recording, label=label, usual_lead_digest=lead_digest(usual)
    )
    if not file.with_suffix(".atr").exists():
        return record
    beats, episodes, flutter = read_annotations(file.with_suffix(""), recording)
    return replace(record, beats=beats, episodes=episodes, flutter=flutter)
