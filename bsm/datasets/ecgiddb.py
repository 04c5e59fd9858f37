"""The ECG-ID Database: 310 strips of lead I, each 20 s long, from 90 volunteers.

Known defects:

- The second signal is the first one filtered, and is not read.
- The ten beat marks of a strip are a program's, and are not read. Nobody labelled the rhythm.
"""

from dataclasses import replace
from pathlib import Path

from bsm.datasets.database import Database
from bsm.datasets.local_copy import find_records
from bsm.datasets.record import Record
from bsm.datasets.wfdb_files import read_lead


def load_ecgiddb(root: Path, final: bool = False) -> list[Record]:
    """The raw strips, with no labels."""
    found = find_records(
        root, "ecgiddb", r"Person_\d+/rec_\d+\.hea", final, lambda h: f"ecgiddb/{h.parent.name}"
    )
    return [
        Record(record_id, patient, replace(read_lead(header.with_suffix(""), 0), lead="I"))
        for header, record_id, patient in found
    ]


DATABASE = Database(
    title="ECG-ID Database",
    location="ecgiddb/1.0.0",
    n_records=310,
    credit="Lugovaya 2005; ODC-By 1.0",
    files=r"Person_\d+/rec_\d+\.(hea|dat)",
    load=load_ecgiddb,
    healthy=True,
)
