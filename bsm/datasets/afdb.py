"""The MIT-BIH Atrial Fibrillation Database: the beats and rhythms of 25 records of 10 hours.

Its beats are a program's and have no types. Only those of two records, in ``.qrsc``, are audited.
"""

from pathlib import Path

from bsm.datasets.database import Database
from bsm.datasets.local_copy import find_records
from bsm.datasets.timing import Timing, read_timings, read_wfdb_timing
from bsm.labels import usual_meanings


def load_afdb(root: Path, final: bool = False) -> list[Timing]:
    return read_timings(
        find_records(root, "afdb", r"\d{5}\.hea", final),
        lambda path: read_wfdb_timing(
            path, "qrsc" if path.with_suffix(".qrsc").exists() else "qrs"
        ),
    )


DATABASE = Database(
    title="MIT-BIH Atrial Fibrillation Database",
    location="afdb/1.0.0",
    n_records=25,
    credit="Moody and Mark 1983; see its PhysioNet page for the licence",
    load=load_afdb,
    labels=usual_meanings("N AFIB AFL J"),
    files=r"\d{5}\.(hea|atr|qrsc?)",
    timing_only=True,
)
