"""A researcher's own data: annotated WFDB records, corrected results, or a CSV of recordings."""

import os
import unicodedata
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from bsm.datasets.copies import ConflictError, completed, disagreement, originals_first
from bsm.datasets.corrected import load_corrected
from bsm.datasets.local_copy import log
from bsm.datasets.manifest import Row, read_manifest
from bsm.datasets.record import Record, lead_digest
from bsm.datasets.wfdb_files import read_annotations
from bsm.errors import InputError, InputWarning
from bsm.io.companions import is_file
from bsm.io.leads import Leads, Wanted
from bsm.io.problems import warn
from bsm.io.reading import read


def load_own(path: str | Path, lead: Wanted = None, fs: float | None = None) -> list[Record]:
    """Read a folder of WFDB records with ``.atr`` files, or a CSV of path, patient and label.

    A folder of results with corrections gives those results, in place of any ``.atr`` files.
    In a folder, each record counts as a patient. A CSV's paths are relative to it, and a label
    may be empty where an ``.atr`` lies beside the file. ``fs`` is for files other than WFDB
    records, whose headers give the rate that their annotations count in.

    With ``lead=Leads()``, each recording has the leads that ``bsm annotate`` would use.
    A record that is listed or copied twice counts once, and is refused if the copies disagree.
    """
    path = Path(path).expanduser().absolute()
    records = _load_folder(path, lead) if path.is_dir() else _load_listed(path, lead, fs)
    log.info(f"{path}: {len(records):,} records of {len({r.patient for r in records}):,} patients")
    return records


def _load_folder(folder: Path, lead: Wanted) -> list[Record]:
    if corrected := load_corrected(folder, lead):
        return list(_each_once([(str(file), file, own) for file, own in corrected]).values())
    # macOS leaves a hidden "._" file beside each file on other disks.
    headers = sorted(folder.rglob("[!.]*.hea"))
    annotated = [header for header in headers if header.with_suffix(".atr").exists()]
    if not annotated:
        raise InputError(
            f"{folder}: no WFDB record with .atr annotations here, and no corrected result. "
            "For labels of whole recordings, give a CSV of path, patient and label."
        )
    if bare := sorted(set(headers) - set(annotated)):
        warn(f"{folder}: left out {len(bare)} records with no .atr, such as {bare[0].stem}.")
    # Nothing here names patients, so copies cannot disagree on one.
    found = [
        (str(header), header, _read(header, _record_id(header, folder), lead))
        for header in originals_first(annotated)
    ]
    records = _each_once(found)
    return [replace(records[h], patient=records[h].id) for h in annotated if h in records]


def _load_listed(path: Path, lead: Wanted, fs: float | None) -> list[Record]:
    rows = read_manifest(path)
    # Every row is checked before the first signal is read, which can take long.
    files = [_locate(row, path.parent) for row in rows]
    ids = [_record_id(file, path.parent) for file in files]
    first_use: dict[str, tuple[Row, Path]] = {}
    for row, file, record_id in zip(rows, files, ids, strict=True):
        earlier, earlier_file = first_use.setdefault(record_id, (row, file))
        if not file.samefile(earlier_file):
            raise InputError(
                f"{row.where}: {row.path} would get the same record id as {earlier.path} above. "
                "List only one of them, or give them names that differ before the suffix."
            )
        if not row.label and not file.with_suffix(".atr").exists():
            raise InputError(
                f"{row.where}: no label, and no {file.stem}.atr beside the file. "
                "Give one of the two, or delete the row."
            )
    _warn_of_label_case(rows)
    found = []
    for row, file, record_id in zip(rows, files, ids, strict=True):
        # "P01" and "p01" are taken for one patient: as two, they could be in training and test.
        patient = f"own/{row.patient.casefold()}"
        record = replace(_read(file, record_id, lead, fs), patient=patient, label=row.label or None)
        found.append((f"{row.where} ({row.path})", file, record))
    return list(_each_once(found).values())


def _each_once(found: list[tuple[str, Path, Record]]) -> dict[Path, Record]:
    """The first copy of each record, by its file. Each comes with its place, for messages."""
    records: dict[Path, Record] = {}
    first: dict[object, tuple[str, Path]] = {}
    repeats = []
    for where, file, record in found:
        signal = record.recording.signal[:]
        # Flat leads are alike whoever they are from, so only the file can tell them apart.
        varies = (np.diff(signal[np.isfinite(signal)]) != 0).any()
        key = (lead_digest(record.recording), record.recording.fs) if varies else file.resolve()
        if key not in first:
            first[key], records[file] = (where, file), record
            continue
        earlier, original = first[key]
        repeats.append(f"{where}: is the same record as {earlier}")
        if difference := disagreement(records[original], record):
            raise ConflictError(f"{repeats[-1]}, but has {difference}. Correct or remove one.")
        records[original] = completed(records[original], record)
    if repeats:
        warn(f"{repeats[0]}. A record counts once, so {len(repeats):,} copies were left out.")
    return records


def _locate(row: Row, folder: Path) -> Path:
    """The file that a row means. A WFDB record is its header, whichever of its files is named."""
    portable = row.path.replace("\\", "/")
    # Windows writes backslashes, and macOS stores an accent apart from its letter.
    for spelling in (row.path, *(unicodedata.normalize(form, portable) for form in ("NFC", "NFD"))):
        file = folder / os.path.expanduser(spelling)  # noqa: PTH111 - Path's raises on "~x.csv".
        candidates = [Path(f"{file}.hea"), file]
        if file.suffix in (".dat", ".mat", ".atr"):
            candidates.insert(0, file.with_suffix(".hea"))
        if found := next(filter(is_file, candidates), None):
            return found
    raise InputError(f"{row.where}: no file {row.path}. Paths are relative to {folder}.")


def _record_id(file: Path, folder: Path) -> str:
    name = file.with_suffix("")
    relative = os.path.relpath(name, folder) if name.drive == folder.drive else name
    return f"own/{Path(relative).as_posix()}"


def _warn_of_label_case(rows: list[Row]) -> None:
    spelling: dict[str, str] = {}
    for row in rows:
        if (first := spelling.setdefault(row.label.casefold(), row.label)) != row.label:
            warn(f"{row.where}: {row.label} and {first} count as two classes. Is that meant?")
            return


def _read(file: Path, record_id: str, lead: Wanted, fs: float | None = None) -> Record:
    """The record with its annotations, if it has any, and as yet no patient or label."""
    fs = None if file.suffix == ".hea" else fs
    opened = (
        read(file, leads="auto", fs=fs) if isinstance(lead, Leads) else read(file, lead=lead, fs=fs)
    )
    usual, *others = (
        replace(own, signal=np.array(own.signal[:], np.float32)) for own in opened.leads
    )
    recording = replace(usual, other_leads=tuple(others))
    if isinstance(lead, str | int):
        with suppress(InputError), warnings.catch_warnings(action="ignore", category=InputWarning):
            usual = read(file, fs=fs)
    record = Record(record_id, "", recording, usual_lead_digest=lead_digest(usual))
    if not file.with_suffix(".atr").exists():
        return record
    beats, episodes, flutter = read_annotations(file.with_suffix(""), recording)
    return replace(record, beats=beats, episodes=episodes, flutter=flutter)
