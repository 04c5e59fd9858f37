"""PTB-XL: 21,799 records of 12 leads and 10 s, at 100 and at 500 Hz.

Known defects:

- A patient can have several records. ``strat_fold`` and ``patient`` both keep them together.
- A copy can hold signal files that have no row in the table. They are ignored.
- Lead names are in capitals (``AVR``).
- Ages over 89 are given as 300.
"""

import ast
from pathlib import Path
from typing import Any

import pandas as pd

from bsm.datasets.copies import without_repeats
from bsm.datasets.database import Database
from bsm.datasets.local_copy import find_database, load_readable, not_found
from bsm.datasets.record import Record
from bsm.datasets.wfdb_files import read_lead, read_signals
from bsm.errors import InputError
from bsm.labels import usual_meanings
from bsm.recording import FloatArray

_LABELS = usual_meanings("SR AFIB STACH SARRH SBRAD PACE SVARR BIGU AFLT SVTAC PSVT TRIGU")
_FILE_COLUMN = {100: "filename_lr", 500: "filename_hr"}


def read_table(root: Path, fs: int = 100) -> pd.DataFrame:
    """The rows of ``ptbxl_database.csv`` whose signals are present at ``fs``, one for each record.

    Beside the publisher's columns (``ecg_id``, ``age``, ``sex``, ``strat_fold``...) are ``id``,
    such as ``ptbxl/00001``, and ``patient``. ``scp_codes`` holds dicts of statement to likelihood.
    """
    column = _file_column(fs)
    folder = find_database(root, "ptbxl")
    path = folder / "ptbxl_database.csv"
    headers = (folder / f"records{fs}").glob("*/*.hea")
    present = {header.relative_to(folder).with_suffix("").as_posix() for header in headers}
    try:
        table = pd.read_csv(path, low_memory=False)
        table = table[table[column].isin(present)]
        table = table.assign(
            id=[f"ptbxl/{number:05d}" for number in table["ecg_id"]],
            patient=[f"ptbxl/patient-{int(number)}" for number in table["patient_id"]],
            scp_codes=[dict(ast.literal_eval(codes)) for codes in table["scp_codes"]],
        )
    except (OSError, ValueError, KeyError, SyntaxError, TypeError) as error:
        raise InputError(f"{path}: missing or damaged. Run `bsm download ptbxl`.") from error
    if table.empty:
        raise not_found(folder)
    remedy = "Delete the wrong row, or run `bsm download ptbxl`."
    facts = ("patient_id", "scp_codes", column)
    return without_repeats(table, ("id", column), facts, path, remedy).reset_index(drop=True)


def read_leads(root: Path, row: Any, fs: int = 100) -> FloatArray:
    """float32 ``(12, samples)`` in mV for a row of ``read_table``, as a Series or a named tuple.

    The leads are I, II, III, aVR, aVL, aVF and V1 to V6.
    """
    return read_signals(_base(root, row, fs))


def load_ptbxl(
    root: Path, lead: str | int = "II", fs: int = 100, *, skipped: list[str] | None = None
) -> list[Record]:
    """The records present at ``fs``. ``label`` is the rhythm statement, if there is exactly one.

    A damaged record gets an ``InputWarning``, and its id joins ``skipped``.
    """
    rows = {row.id.removeprefix("ptbxl/"): row for row in read_table(root, fs).itertuples()}

    def read(name: str) -> Record:
        row = rows[name]
        rhythms = _LABELS.keys() & row.scp_codes
        label = rhythms.pop() if len(rhythms) == 1 else None
        recording, is_blocked = (
            read_lead(_base(root, row, fs), lead),
            bool({"CLBBB", "CRBBB"} & {*row.scp_codes}),
        )
        return Record(row.id, row.patient, recording, label=label, has_bundle_block=is_blocked)

    return load_readable(Path(root) / "ptbxl", list(rows), read, skipped)


def _file_column(fs: int) -> str:
    if fs not in _FILE_COLUMN:
        raise InputError(f"PTB-XL has no signals at {fs} Hz. Choose 100 or 500.")
    return _FILE_COLUMN[fs]


def _base(root: Path, row: Any, fs: int) -> Path:
    return Path(root) / "ptbxl" / getattr(row, _file_column(fs))


DATABASE = Database(
    title="PTB-XL",
    location="ptb-xl/1.0.3",
    n_records=21_799,
    credit="Wagner et al. 2020; CC BY 4.0",
    files=r"(ptbxl_database|scp_statements)\.csv|records[15]00/\d+/\d+_[lh]r\.(hea|dat)",
    is_large=True,
    load=load_ptbxl,
    leads=("II", "I", "V1", "V2", "V5"),
    labels=_LABELS,
    studied=".*",
)
