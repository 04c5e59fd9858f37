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

import re
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from bsm.datasets.copies import ConflictError, copies_by_name
from bsm.datasets.databases import DATABASES
from bsm.datasets.local_copy import find_database, load_copies, log
from bsm.datasets.record import Record
from bsm.datasets.wfdb_files import lead_index, read_lead
from bsm.errors import InputError, InputWarning
from bsm.io.leads import TWELVE_LEADS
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
    sheet = cache(lambda: _read_sheet(folder / "Diagnostics.xlsx"))

    def tables(subfolder: str) -> dict[str, list[Path]]:
        present = copies_by_name((folder / subfolder).rglob("*.csv"))
        rows = sheet() if present else {}
        return {name: present[stem] for name, (stem, _) in rows.items() if stem in present}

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

    def read(name: str, path: Path) -> Record:
        if path.suffix == ".csv":
            recording, rhythms = _read_table(path, lead, name), {sheet()[name][1]}
        else:
            recording, rhythms = read_lead(path.with_suffix(""), lead), _header_rhythms(path)
            if len(rhythms) != 1 and (folder / "Diagnostics.xlsx").exists() and name in sheet():
                rhythms = {sheet()[name][1]}
        if len(rhythms) != 1 or not rhythms <= GROUP_OF.keys():
            found = ", ".join(sorted(rhythms)) or "none"
            raise InputError(f"{path}: needs one of the eleven rhythms, and has {found}.")
        _check_signal(recording, path)
        return Record(f"chapman/{name}", f"chapman/{name}", recording, label=rhythms.pop())

    return load_copies(folder, paths, read, skipped)


def _headers(folder: Path) -> dict[str, list[Path]]:
    paths = folder.rglob("JS" + "[0-9]" * 5 + ".hea")
    return copies_by_name(p for p in paths if int(p.stem[2:]) <= DATABASES["chapman"].n_records)


def _header_rhythms(path: Path) -> set[str]:
    line = re.search(r"^#\s*Dx:(.*)", path.read_text("latin-1"), re.MULTILINE)
    codes = set(re.findall(r"\d+", line[1] if line else "")) & _RHYTHM_OF_CODE.keys()
    return {_RHYTHM_OF_CODE[code] for code in codes - {_SHARED_CODE} or codes}


def _read_sheet(path: Path) -> dict[str, tuple[str, str]]:
    """Each record's file name on figshare, and its rhythm."""
    try:
        sheet = pd.read_excel(path, usecols=["FileName", "Rhythm"], dtype=str).fillna("")
    except Exception as error:  # A broken workbook fails in the zip, XML or table reader.
        raise InputError(
            f"{path}: missing, or not a sheet with FileName and Rhythm columns. "
            "Put figshare's Diagnostics.xlsx here."
        ) from error
    rows: dict[str, tuple[str, str]] = {}
    rhythm_of: dict[str, str] = {}
    for number, (stem, rhythm) in enumerate(zip(sheet.FileName, sheet.Rhythm, strict=True), 1):
        if not stem or stem not in rhythm_of:
            rhythm_of[stem] = rhythm
            rows[f"JS{number:05d}"] = stem, _RHYTHM_OF_SHEET.get(rhythm, rhythm)
        elif rhythm != rhythm_of[stem]:
            raise ConflictError(
                f"{path}: lists {stem} as both {rhythm_of[stem]} and {rhythm}. "
                "Put figshare's Diagnostics.xlsx here."
            )
    if n_repeats := len(sheet) - len(rows):
        message = f"{path}: left out {n_repeats:,} rows that repeat an earlier row's record."
        warnings.warn(message, InputWarning, stacklevel=2)
    return rows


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
