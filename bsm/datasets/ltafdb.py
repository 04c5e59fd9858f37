"""The Long Term AF Database: the beats and rhythms of 84 days. The beats of AF are ``N``."""

from pathlib import Path

from bsm.datasets.database import Database
from bsm.datasets.local_copy import find_records
from bsm.datasets.timing import Timing, read_timings, read_wfdb_timing
from bsm.labels import usual_meanings


def load_ltafdb(root: Path, final: bool = False) -> list[Timing]:
    return read_timings(find_records(root, "ltafdb", r"\d+\.hea", final), read_wfdb_timing)


DATABASE = Database(
    title="Long Term AF Database",
    location="ltafdb/1.0.0",
    n_records=84,
    credit="Petrutiu et al. 2007; see its PhysioNet page for the licence",
    load=load_ltafdb,
    labels=usual_meanings("N SBR AB B T SVTA VT IVR AFIB"),
    files=r"\d+\.(hea|atr)",
    timing_only=True,
)
