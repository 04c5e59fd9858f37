"""Healthy people at rest, moving their arms, walking, running and squatting, on a wearable.

It is under the GPL, so no weights learn from it. It is read as WFDB records that are named
``PERSON_ELECTRODE_ACTIVITY``. The samples are raw counts, and no beat is marked.
"""

from pathlib import Path

from bsm.datasets.database import Database
from bsm.datasets.local_copy import find_records
from bsm.datasets.record import Record
from bsm.datasets.wfdb_files import read_lead


def load_wearable(root: Path) -> list[Record]:
    files = r"\d\d_\d\d_\w+\.hea"
    found = find_records(root, "wearable", files, False, lambda h: f"wearable/{h.stem[:2]}")
    return [Record(name, patient, read_lead(h.with_suffix(""), 0)) for h, name, patient in found]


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
