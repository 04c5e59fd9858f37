"""The St Petersburg INCART database: 75 half-hour records of 32 patients, rich in V beats and runs.

Known defects:

- A patient has up to four records. A comment in each header gives the patient's number.
- Few records have rhythm notes, and one with none need not be in sinus rhythm.
"""

import re
from pathlib import Path

from bsm.datasets.database import Database
from bsm.datasets.local_copy import find_records
from bsm.datasets.record import Record
from bsm.datasets.wfdb_files import read_annotations, read_lead
from bsm.errors import InputError
from bsm.labels import usual_meanings


def load_incartdb(root: Path, lead: str | int = "II", final: bool = False) -> list[Record]:
    records = []
    for header, record_id, patient in find_records(
        root, "incartdb", r"I\d\d\.hea", final, _patient
    ):
        recording = read_lead(base := header.with_suffix(""), lead)
        beats, episodes, _ = read_annotations(base, recording, may_run_on=True)
        records.append(Record(record_id, patient, recording, beats, episodes))
    return records


def _patient(header: Path) -> str:
    if not (found := re.search(r"#\s*patient (\d+)", header.read_text("latin-1"))):
        raise InputError(f"{header}: names no patient. Run `bsm download incartdb`.")
    return f"incartdb/patient-{int(found[1])}"


DATABASE = Database(
    title="St Petersburg INCART 12-lead Arrhythmia Database",
    location="incartdb/1.0.0",
    n_records=75,
    credit="St Petersburg Institute of Cardiological Technics; ODC-By 1.0",
    load=load_incartdb,
    leads=("II",),
    labels=usual_meanings("N PREX AFIB") | {"WPWAF": "af"},
    files=r"I\d\d\.(hea|dat|atr)",
)
