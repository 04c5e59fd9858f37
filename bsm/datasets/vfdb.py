"""The MIT-BIH Malignant Ventricular Ectopy Database: 22 records of 35 minutes, with rhythms only.

Known defects:

- No beat is labelled.
- ``VF`` is also spelled ``VFIB``, and ``N`` also ``NSR``. ``NOD`` is junctional rhythm, ``BI``
  first-degree block, and ``HGEA`` frequent ventricular ectopy.
- Several records can be one patient, and which is not known. Each counts as a patient.
"""

from dataclasses import replace
from pathlib import Path

from bsm.datasets.database import Database
from bsm.datasets.local_copy import find_records
from bsm.datasets.record import Record
from bsm.datasets.wfdb_files import read_annotations, read_lead
from bsm.labels import usual_meanings

_SPELLINGS = {"VFIB": "VF", "NSR": "N"}


def load_vfdb(root: Path, lead: str | int | None = None, final: bool = False) -> list[Record]:
    """One lead of each record, by default the first. Both are called ECG, so choose by index."""
    records = []
    for header, record_id, patient in find_records(root, "vfdb", r"\d{3}\.hea", final):
        recording = read_lead(base := header.with_suffix(""), lead or 0)
        _, notes, _ = read_annotations(base, recording)
        episodes = tuple(replace(e, label=_SPELLINGS.get(e.label, e.label)) for e in notes)
        flutter = tuple(episode for episode in episodes if episode.label in ("VF", "VFL"))
        records.append(Record(record_id, patient, recording, episodes=episodes, flutter=flutter))
    return records


DATABASE = Database(
    title="MIT-BIH Malignant Ventricular Ectopy Database",
    location="vfdb/1.0.0",
    n_records=22,
    credit="Greenwald 1986; see its PhysioNet page for the licence",
    files=r"\d{3}\.(hea|dat|atr)",
    load=load_vfdb,
    leads=(0, 1),
    # Its NOISE can be in one lead alone.
    labels=usual_meanings("N SBR BI B AFIB SVTA NOD VER PM HGEA VT VF VFL ASYS") | {"NOISE": ""},
)
