"""The training set of the PhysioNet/CinC Challenge 2017: 8,528 handheld records at 300 Hz.

Known defects:

- There are no patient ids, so each record counts as a patient.
- Many records are inverted, and they last from 9 to 61 s.
- The labels were revised during the challenge. Only the last, ``REFERENCE-v3.csv``, is read.
- A partial copy may keep only the rare classes after A02000, which would flatter their precision.
"""

from pathlib import Path

from bsm.datasets.local_copy import find_database, load_readable, not_found
from bsm.datasets.record import Record
from bsm.datasets.wfdb_files import read_lead
from bsm.errors import InputError

LABELS = ("N", "A", "O", "~")
"""Normal, atrial fibrillation, another rhythm, and too noisy to tell."""

_N_NATURAL = 2000


def load_cinc2017(root: Path, *, skipped: list[str] | None = None) -> list[Record]:
    """The records present, each with one of ``LABELS``.

    A damaged record gets an ``InputWarning``, and its id joins ``skipped``.
    """
    folder = find_database(root, "cinc2017")
    # The publisher's zip unpacks into a subfolder, which a copy may or may not keep.
    headers = {path.stem: path for path in folder.rglob("A" + "[0-9]" * 5 + ".hea")}
    if not headers:
        raise not_found(folder)
    reference = min(folder.rglob("REFERENCE-v3.csv"), key=_depth, default=None)
    if reference is None:
        raise InputError(
            f"{folder / 'REFERENCE-v3.csv'}: the labels are missing. Run `bsm download cinc2017`."
        )
    rows = (line.partition(",") for line in reference.read_text("utf-8-sig", "replace").split())
    labels = {name.rpartition("/")[2]: label for name, _, label in rows}

    def read(name: str) -> Record:
        if labels.get(name) not in LABELS:
            raise InputError(f"{reference}: no label for {name}.")
        recording = read_lead(headers[name].with_suffix(""), 0)
        return Record(f"cinc2017/{name}", f"cinc2017/{name}", recording, label=labels[name])

    return load_readable(folder, sorted(headers), read, skipped)


def is_in_natural_mix(record_id: str) -> bool:
    """Whether a record is among the first 2,000, the only ones to score in a partial copy."""
    return int(record_id.removeprefix("cinc2017/").removeprefix("A")) <= _N_NATURAL


def _depth(path: Path) -> int:
    return len(path.parts)
