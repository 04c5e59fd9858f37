"""What every reader does with a local copy: find it, read what is there, and say how much."""

import logging
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from bsm.datasets.copies import ConflictError, originals_first, same_signal
from bsm.datasets.database import databases, is_final_test
from bsm.datasets.download import UNFINISHED, download_database
from bsm.datasets.record import Record
from bsm.datasets.splits import patient_of
from bsm.datasets.wfdb_files import read_annotations, read_lead
from bsm.errors import InputError
from bsm.io.problems import warn
from bsm.recording import Recording

_MAX_WARNINGS = 10
_Key = TypeVar("_Key")

log = logging.getLogger("bsm")


def find_database(root: Path, name: str) -> Path:
    """The database's folder under the data root, downloaded first if it is missing and small."""
    folder, database = Path(root) / name, databases()[name]
    if database.files and not database.is_large:
        if not any(folder.rglob("*.hea")):
            return download_database(name, root)
        if (folder / UNFINISHED).exists():
            with suppress(InputError):  # Offline, the records that came may be all that is asked.
                download_database(name, root)
    if (folder / UNFINISHED).exists():
        warn(
            f"{folder}: the download has not finished. Run `bsm download {name}`, "
            f"or delete {UNFINISHED} there if you mean to use this copy."
        )
    if not folder.is_dir():
        raise not_found(folder)
    return folder


def require_databases(root: Path, names: Iterable[str]) -> None:
    """Refuse at once all that are missing and that a run does not download by itself."""
    known = [
        (Path(root) / name, databases()[name])
        for name in dict.fromkeys(names)
        if name in databases()
    ]
    by_hand = [folder for folder, database in known if database.is_large or not database.files]
    if missing := [str(not_found(folder)) for folder in by_hand if not folder.is_dir()]:
        way_out = "Or train another recipe, by changing method.rhythm_data or method.scripts."
        raise InputError("\n".join([*missing, way_out]))


def not_found(folder: Path) -> InputError:
    """The refusal for a database's folder that holds no records."""
    database = databases()[folder.name]
    remedy = f"Put the files of {database.location} in this folder."
    if database.files:
        command = f"bsm download {folder.name} --data-root {folder.parent}"
        remedy = f"Run `{command}`, or put your copy in this folder."
    return InputError(f"{folder}: no {database.title} records here. {remedy}")


def find_records(
    root: Path,
    database: str,
    pattern: str,
    final: bool,
    patient_in: Callable[[Path], str] | None = None,
) -> list[tuple[Path, str, str]]:
    """The file, id and patient of each record of the ``final`` test, or else of all the others.

    ``pattern`` matches the end of a file's path, and gives the record its name. By default, each
    record is a patient. No signal is opened.
    """
    folder = find_database(root, database)
    found: dict[str, tuple[Path, str, str]] = {}
    for path in originals_first(folder.rglob("[!.]*")):
        if match := re.search(f"(?<=/)(?:{pattern})$", path.as_posix()):
            record_id = f"{database}/{match[0].rpartition('.')[0]}"
            patient = patient_in(path) if patient_in else record_id
            found.setdefault(record_id, (path, record_id, patient))
    if not found:
        raise not_found(folder)
    chosen = [entry for _, entry in sorted(found.items()) if is_final_test(entry[2]) == final]
    rest = "for development" if final else "set aside for the final test"
    log_count(database, len(chosen), f", and {len(found) - len(chosen):,} {rest}")
    return chosen


def log_count(name: str, n_records: int, remark: str = "") -> None:
    n_all = databases()[name].n_records
    log.info(f"{name}: {n_records:,} of the full set's {n_all:,} records{remark}")


def load_annotated(
    root: Path, database: str, names: Iterable[str] | None, lead: str | int | None
) -> list[Record]:
    """Records with ``.atr`` files from a flat folder: those named, else all that are present."""
    folder = find_database(root, database)
    if names is None:
        names = sorted(path.stem for path in folder.glob("[0-9][0-9][0-9].hea"))
        if not names:
            raise not_found(folder)
    records = []
    for name in dict.fromkeys(map(str, names)):
        base, record_id = folder / name, f"{database}/{name}"
        recording = read_lead(base, lead)
        beats, episodes, flutter = read_annotations(base, recording)
        records.append(
            Record(record_id, patient_of(record_id), recording, beats, episodes, flutter=flutter)
        )
    log_count(database, len(records))
    return records


def load_readable(
    folder: Path,
    names: Sequence[str],
    read: Callable[[str], Record],
    skipped: list[str] | None,
    counted: bool = False,
) -> list[Record]:
    """``read`` each name. One that is refused gets a warning, and its id joins ``skipped``."""
    records, refusals = _read_each(names, read)
    if not records:
        if not refusals:
            raise not_found(folder)
        raise InputError(f"{folder}: no record can be used.\n{next(iter(refusals.values()))}")
    for name, reason in list(refusals.items())[:_MAX_WARNINGS]:
        warn(f"Skipped {folder.name}/{name}. {reason}")
    if len(refusals) > _MAX_WARNINGS:
        warn(f"Skipped {len(refusals) - _MAX_WARNINGS:,} more records of {folder.name}.")
    if skipped is not None:
        skipped.extend(f"{folder.name}/{name}" for name in refusals)
    if not counted:  # By find_records.
        log_count(folder.name, len(records))
    return list(records.values())


def load_copies(
    folder: Path,
    copies: Mapping[str, Sequence[Path]],
    read: Callable[[str, Path], tuple[Recording, str]],
    skipped: list[str] | None,
) -> list[Record]:
    """``load_readable`` where a name can have several files: the first intact one is the record.

    ``read`` gives a file's lead and label. Each record counts as a patient.
    """
    differing: dict[Path, Path] = {}

    def read_copy(name: str, path: Path) -> Record:
        recording, label = read(name, path)
        return Record(f"{folder.name}/{name}", f"{folder.name}/{name}", recording, label=label)

    def read_once(name: str) -> Record:
        intact, refusals = _read_each(copies[name], partial(read_copy, name))
        if not intact:
            raise InputError(refusals[copies[name][0]])
        (first, record), *others = intact.items()
        for path, other in others:
            if other.label != record.label:
                raise ConflictError(
                    f"{path}: labels {name} {other.label}, but {first} labels it {record.label}. "
                    "Delete the wrong copy."
                )
            if not same_signal(other, record):
                differing.setdefault(first, path)
        return record

    records = load_readable(folder, sorted(copies), read_once, skipped)
    # No warning for these, since a publisher's own download can hold copies.
    if n_repeated := sum(len(paths) > 1 for paths in copies.values()):
        log.info(f"{folder.name}: {n_repeated:,} records are here more than once, and count once")
    if differing:
        used, ignored = next(iter(differing.items()))
        warn(
            f"{folder}: the copies of {len(differing):,} records differ in their signals. "
            f"For one, {used} is used and {ignored} is not. Delete the wrong copies."
        )
    return records


def _read_each(
    keys: Iterable[_Key], read: Callable[[_Key], Record]
) -> tuple[dict[_Key, Record], dict[_Key, str]]:
    """The records that can be read, and the reason for each one that cannot."""
    records, refusals = {}, {}
    for key in keys:
        try:
            records[key] = read(key)
        except ConflictError:
            raise
        except InputError as error:
            refusals[key] = str(error)
    return records, refusals
