"""The training set of the PhysioNet/CinC Challenge 2017: 8,528 handheld records at 300 Hz.

Known defects:

- There are no patient ids, so each record counts as a patient.
- Many records are inverted, and they last from 9 to 61 s.
- The labels were revised during the challenge. Only the last, ``REFERENCE-v3.csv``, is read.
- A partial copy may keep only the rare classes after A02000, which would flatter their precision.
- A full download repeats some training records in ``sample2017/validation``.
"""

from collections.abc import Callable, Sequence
from pathlib import Path

from bsm.datasets.copies import ConflictError, copies_by_name, originals_first
from bsm.datasets.database import Database
from bsm.datasets.local_copy import find_database, load_copies, not_found
from bsm.datasets.record import Record
from bsm.datasets.wfdb_files import read_lead
from bsm.errors import InputError
from bsm.io.problems import read_bytes
from bsm.labels import usual_meanings
from bsm.recording import Recording

LABELS = ("N", "A", "O", "~")
"""Normal, atrial fibrillation, another rhythm, and too noisy to tell."""

_N_NATURAL = 2000


def load_cinc2017(root: Path, *, skipped: list[str] | None = None) -> list[Record]:
    """The records present, each with one of ``LABELS``.

    A damaged record gets an ``InputWarning``, and its id joins ``skipped``.
    """
    folder = find_database(root, "cinc2017")
    # The publisher's zip unpacks into a subfolder, which a copy may or may not keep.
    headers = copies_by_name(folder.rglob("A" + "[0-9]" * 5 + ".hea"))
    if not headers:
        raise not_found(folder)
    references = originals_first(folder.rglob("REFERENCE-v3.csv"))
    if not references:
        raise InputError(
            f"{folder / 'REFERENCE-v3.csv'}: the labels are missing. Run `bsm download cinc2017`."
        )
    labels = _read_labels(references)

    def read(name: str, header: Path) -> tuple[Recording, str]:
        if name not in labels:
            raise InputError(f"{references[0]}: no label for {name}.")
        return read_lead(header.with_suffix(""), 0), labels[name]

    return load_copies(folder, headers, read, skipped)


def is_in_natural_mix(record_id: str) -> bool:
    """Whether a record is among the first 2,000, the only ones to score in a partial copy."""
    return int(record_id.removeprefix("cinc2017/").removeprefix("A")) <= _N_NATURAL


def scorable(records: Sequence[Record]) -> Callable[[str], bool]:
    """Whether a record id counts in a score.

    A copy of CinC 2017 that keeps only the rare classes after its first 2,000 records would flatter
    their precision, so there the later ones only train. In any other copy every record counts.
    """
    later = {r.id: r.label for r in records if _is_late_cinc2017(r.id)}
    extra = set() if {"N", "O"} & set(later.values()) else set(later)
    return lambda name: name not in extra


def _is_late_cinc2017(name: str) -> bool:
    return name.startswith("cinc2017/") and not is_in_natural_mix(name)


def _read_labels(references: list[Path]) -> dict[str, str]:
    """The labels in all the files, since one of them may list only the validation records."""
    found: dict[str, tuple[str, Path]] = {}
    for path in references:
        text = read_bytes(path, "Restore it, or delete it.").decode("utf-8-sig", "replace")
        for line in text.split():
            listed, _, label = line.partition(",")
            if label not in LABELS:
                continue
            name = listed.rpartition("/")[2]
            known, source = found.setdefault(name, (label, path))
            if label != known:
                raise ConflictError(
                    f"{path}: labels {name} {label}, but {source} labels it {known}. "
                    "Delete the wrong line or file."
                )
    return {name: label for name, (label, _) in found.items()}


DATABASE = Database(
    title="PhysioNet/CinC Challenge 2017",
    location="challenge-2017/1.0.0",
    n_records=8_528,
    credit="Clifford et al. 2017; ODC-By 1.0",
    files=r"training2017\.zip|REFERENCE-v3\.csv",
    load=load_cinc2017,
    labels=usual_meanings("N A O ~"),
    studied=".*",
)
