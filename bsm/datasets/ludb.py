"""The Lobachevsky University database: 200 patients, 10 s of 12 leads, with every wave marked.

Known defects:

- The first and last beats are not marked, so only ``Record.marked`` can be learned or scored.
- Every QRS is marked ``N``, ectopic and paced ones too. So a record has waves, but no ``beats``.
- Each lead is scaled to a range of its own, and its values are not true millivolts.
"""

import re
from dataclasses import replace
from pathlib import Path

from bsm.datasets.database import Database
from bsm.datasets.local_copy import find_records
from bsm.datasets.record import Record
from bsm.datasets.wfdb_files import read_lead, read_waves
from bsm.errors import InputError
from bsm.labels import usual_meanings
from bsm.recording import Episode

# The first phrase that a header's diagnoses hold gives the label. These are MIT-BIH's names, and
# Chapman's where it has none.
_LABELS = {
    "ventricular pacing": "P",
    "iii degree av-block": "BIII",
    "rhythm: atrial fibrillation": "AFIB",
    "rhythm: atrial flutter": "AFL",
    "atrial pacing": "P",
    "rhythm: sinus bradycardia": "SB",
    "rhythm: sinus tachycardia": "ST",
    "rhythm: sinus arrhythmia": "SI",
    "rhythm: irregular sinus rhythm": "SI",
    "rhythm: sinus rhythm": "N",
}


def load_ludb(root: Path, lead: str | int | None = None, final: bool = False) -> list[Record]:
    """One lead of each record, by default II, with that lead's own marks."""
    records = []
    for header, record_id, patient in find_records(root, "ludb", r"\d+\.hea", final):
        base = header.with_suffix("")
        recording = read_lead(base, "ii" if lead is None else lead)
        waves = read_waves(base, recording.lead.lower(), recording.fs)
        if not waves:
            raise InputError(
                f"{base}: lead {recording.lead} has no marks. Run `bsm download ludb`."
            )
        marked = (Episode(waves[0].start_s, waves[-1].end_s, "marked"),)
        diagnoses = re.sub(r"\s+", " ", header.read_text("latin-1").lower())
        # A rhythm that is not known here keeps its own words, and so is reported.
        labels = [label for phrase, label in _LABELS.items() if phrase in diagnoses]
        label = next(iter(labels + re.findall(r"rhythm: ([^.#]+)", diagnoses)), None)
        record = Record(record_id, patient, recording, label=label, waves=waves, marked=marked)
        is_blocked = re.search(r"\bcomplete (left|right) bundle", diagnoses)
        records.append(replace(record, has_bundle_block=bool(is_blocked)))
    return records


DATABASE = Database(
    title="Lobachevsky University ECG Database",
    location="ludb/1.0.1",
    n_records=200,
    credit="Kalyakulina et al. 2020; see its PhysioNet page for the licence",
    files=r"data/\d+\.(hea|dat|i{1,3}|av[rlf]|v[1-6])",
    load=load_ludb,
    leads=("ii", "i", "v1", "v2", "v5"),
    labels=usual_meanings(" ".join(_LABELS.values())),
)
