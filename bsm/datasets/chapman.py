"""The Chapman-Shaoxing database: 10,646 patients, each with 10 s of 12 leads at 500 Hz.

It comes in two layouts. PhysioNet has ``WFDBRecords/**/JS00001.hea``. figshare has
``Diagnostics.xlsx``, whose row N is record JS N, with ``ECGData/`` or ``ECGDataDenoised/``.

Known defects:

- On PhysioNet, records after JS10646 are the Ningbo set, which has no AFIB label. They are ignored.
- The 399 sinus irregularity records exist only on figshare.
- The rhythm is not always a header's first ``Dx`` code, and the lists have stray commas.
- The bundled table of codes and the headers disagree on AVNRT and SAAWR.
- In the spreadsheet ``AF`` means flutter, and ``SA`` sinus irregularity.
- ``JS01052.hea`` is malformed. Some records have flat leads or missing samples.
"""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bsm.datasets.copies import copies_by_name, without_repeats
from bsm.datasets.database import Database
from bsm.datasets.local_copy import find_database, load_copies, log
from bsm.datasets.record import Record
from bsm.datasets.wfdb_files import lead_index, read_diagnoses, read_lead
from bsm.errors import InputError
from bsm.io.channels import TWELVE_LEADS
from bsm.labels import usual_meanings
from bsm.recording import Recording

GROUPS = ("AFIB", "GSVT", "SB", "SR")

GROUP_OF = {
    **dict.fromkeys(("AFIB", "AFL"), "AFIB"),
    **dict.fromkeys(("ST", "SVT", "AT", "AVNRT", "AVRT", "SAAWR"), "GSVT"),
    "SB": "SB",
    **dict.fromkeys(("SR", "SI"), "SR"),
}
"""The group of each of the eleven rhythms."""

_RHYTHM_OF_CODE = {
    "426177001": "SB",
    "426783006": "SR",
    "427393009": "SI",
    "164889003": "AFIB",
    "164890007": "AFL",
    "427084000": "ST",
    "426761007": "SVT",
    "713422000": "AT",
    "251166008": "AVNRT",
    "233896004": "AVNRT",
    "233897008": "AVRT",
    "17366009": "SAAWR",
    "195101003": "SAAWR",
}
# The bundled table gives this code to SAAWR, and also to a finding that goes with other rhythms.
_SHARED_CODE = "195101003"
_RHYTHM_OF_SHEET = {"AF": "AFL", "SA": "SI"}
_FS = 500.0
_N_SAMPLES = 5000


def load_chapman(
    root: Path,
    lead: str | int = "II",
    *,
    denoised: bool | None = None,
    skipped: list[str] | None = None,
) -> list[Record]:
    """The records present in either layout, each labelled with a key of ``GROUP_OF``.

    ``denoised`` chooses figshare's denoised signals or the raw ones; ``None`` takes the raw ones
    if there are any. A damaged record gets an ``InputWarning``, and its id joins ``skipped``.
    """
    folder = find_database(root, "chapman")
    sheet_path = folder / "Diagnostics.xlsx"
    sheet = cache(lambda: _read_sheet(sheet_path))

    def tables(subfolder: str) -> dict[str, list[Path]]:
        present = copies_by_name((folder / subfolder).rglob("*.csv"))
        rows = sheet() if present else {}
        return {name: files for name, row in rows.items() if (files := present.get(row.FileName))}

    paths = {} if denoised else tables("ECGData") | _headers(folder)
    if denoised or (denoised is None and not paths):
        paths = tables("ECGDataDenoised")
        if paths:
            log.info("chapman: reading the denoised signals")
        elif denoised:
            raise InputError(
                f"{folder / 'ECGDataDenoised'}: no denoised records here. "
                "Unpack figshare's ECGDataDenoised.zip into this folder."
            )

    def read(name: str, path: Path) -> tuple[Recording, str]:
        if path.suffix == ".csv":
            recording, rhythms = _read_table(path, lead, name), {sheet()[name].Rhythm}
        else:
            recording, rhythms = read_lead(path.with_suffix(""), lead), _header_rhythms(path)
            if len(rhythms) != 1 and sheet_path.exists() and name in sheet():
                rhythms = {sheet()[name].Rhythm}
        if len(rhythms) != 1 or not rhythms <= GROUP_OF.keys():
            found = ", ".join(sorted(rhythms)) or "none"
            raise InputError(f"{path}: needs one of the eleven rhythms, and has {found}.")
        _check_signal(recording, path)
        return recording, rhythms.pop()

    return load_copies(folder, paths, read, skipped)


def _headers(folder: Path) -> dict[str, list[Path]]:
    paths = folder.rglob("JS" + "[0-9]" * 5 + ".hea")
    return copies_by_name(p for p in paths if int(p.stem[2:]) <= DATABASE.n_records)


def _header_rhythms(path: Path) -> set[str]:
    codes = read_diagnoses(path) & _RHYTHM_OF_CODE.keys()
    return {_RHYTHM_OF_CODE[code] for code in codes - {_SHARED_CODE} or codes}


def _read_sheet(path: Path) -> dict[str, Any]:
    """Each record's row: its ``FileName`` on figshare, and its ``Rhythm``."""
    remedy = "Put figshare's Diagnostics.xlsx here."
    try:
        sheet = pd.read_excel(path, usecols=["FileName", "Rhythm"], dtype=str).fillna("")
    except Exception as error:  # A broken workbook fails in the zip, XML or table reader.
        raise InputError(
            f"{path}: missing, or not a sheet with FileName and Rhythm columns. {remedy}"
        ) from error
    sheet = without_repeats(sheet, ["FileName"], ["Rhythm"], path, remedy)
    sheet = sheet.replace({"Rhythm": _RHYTHM_OF_SHEET})
    return {f"JS{row.Index + 1:05d}": row for row in sheet.itertuples()}


def _read_table(path: Path, lead: str | int, name: str) -> Recording:
    """One lead of a figshare file: 12 columns in µV, under their names in the raw files only."""
    column = lead_index(TWELVE_LEADS, lead, path)
    try:
        lines = path.read_text("utf-8-sig").split()
        lines = lines[1:] if lines[0].lstrip('"').startswith("I") else lines
        if not lines or lines[-1].count(",") != len(TWELVE_LEADS) - 1:
            raise ValueError("cut off")
        microvolts = np.loadtxt(lines, np.float32, delimiter=",", usecols=column, ndmin=1)
    except (OSError, ValueError, IndexError) as error:
        raise InputError(f"{path}: not 12 full columns of numbers.") from error
    return Recording(microvolts / 1000, _FS, TWELVE_LEADS[column], name)


def _check_signal(recording: Recording, path: Path) -> None:
    signal = recording.signal[:]
    if len(signal) < _N_SAMPLES or not np.isfinite(signal).all():
        raise InputError(f"{path}: lead {recording.lead} has missing samples.")
    if np.ptp(signal) == 0:
        raise InputError(f"{path}: lead {recording.lead} is flat.")


DATABASE = Database(
    title="Chapman-Shaoxing 12-lead ECG Database",
    location="ecg-arrhythmia/1.0.0",
    n_records=10_646,
    credit="Zheng et al. 2020; CC BY 4.0",
    # Up to JS10646: the Ningbo records that follow are never read.
    files=r"WFDBRecords/\d+/\d+/JS(0\d{4}|10[0-5]\d\d|106[0-3]\d|1064[0-6])\.(hea|mat)",
    is_large=True,
    load=load_chapman,
    leads=("II", "I", "V1"),
    labels=usual_meanings("SB SR SI ST AFIB AFL SVT AT AVNRT AVRT SAAWR"),
    studied=r"JS0(0\d{3}|1[01]\d\d|12[0-4]\d|125[0-3])",  # Up to JS01253.
    papers_use_all=True,
)
