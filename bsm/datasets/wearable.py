"""Healthy people at rest, moving their arms, walking, running and squatting, on a wearable.

It is under the GPL, so no weights learn from it. It is read as WFDB records that are named
``PERSON_ELECTRODE_ACTIVITY``. The samples are raw counts, and no beat is marked.
"""

from pathlib import Path

import pandas as pd

from bsm.datasets.database import Database
from bsm.datasets.local_copy import find_records
from bsm.datasets.record import Record
from bsm.datasets.wfdb_files import read_lead
from bsm.recording import Episode


def load_wearable(root: Path) -> list[Record]:
    files = r"\d\d_\d\d_\w+\.hea"
    found = find_records(root, "wearable", files, False, lambda h: f"wearable/{h.stem[:2]}")
    return [Record(name, patient, read_lead(h.with_suffix(""), 0)) for h, name, patient in found]


def artefact_grades(root: Path) -> dict[str, list[Episode]]:
    """By record id. Each ``score`` is its author's grade for 2 s, from 1 (clean) to 4."""
    grades: dict[str, list[Episode]] = {}
    for path in (Path(root) / "wearable").glob("artefacts.csv"):
        for row in pd.read_csv(path, dtype={"record": str}).itertuples():
            grade = Episode(row.start_s, row.end_s, "artefact", row.artefact)
            grades.setdefault(f"wearable/{row.record}", []).append(grade)
    return grades


DATABASE = Database(
    title="Wearable ECG with motion artefacts",
    location="github.com/kalouskova/DP",
    n_records=150,
    credit="The author of github.com/kalouskova/DP; GPL-3.0",
    load=load_wearable,
    studied=".*",
    healthy=True,
    score_only=True,
)
