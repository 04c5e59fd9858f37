"""The MIT-BIH Normal Sinus Rhythm Database: Holter records of 18 people with no arrhythmia.

Known defects:

- In a shortened copy, the annotations run on past the signal.
- ``|`` marks an artefact, and is no beat.
- Ten of these people are also in ``qtdb``.
"""

from pathlib import Path

from bsm.datasets.database import Database
from bsm.datasets.local_copy import find_records
from bsm.datasets.record import Record
from bsm.datasets.wfdb_files import read_annotations, read_lead
from bsm.recording import Episode


def load_nsrdb(root: Path, lead: str | int | None = None, final: bool = False) -> list[Record]:
    """One lead of each record, by default the first. All of it is one episode of sinus rhythm."""
    records = []
    for header, record_id, patient in find_records(root, "nsrdb", r"\d{5}\.hea", final):
        recording = read_lead(base := header.with_suffix(""), lead or 0)
        beats, _, _ = read_annotations(base, recording, may_run_on=True)
        sinus = Episode(0, recording.duration_s, "N")
        records.append(Record(record_id, patient, recording, beats, (sinus,)))
    return records


DATABASE = Database(
    title="MIT-BIH Normal Sinus Rhythm Database",
    location="nsrdb/1.0.0",
    n_records=18,
    credit="Goldberger et al. 2000; see its PhysioNet page for the licence",
    files=r"\d{5}\.(hea|dat|atr)",
    load=load_nsrdb,
    leads=(0, 1),
    labels={"N": "sinus"},
    healthy=True,
)
