"""The PAF Prediction Challenge's five-minute records: paroxysmal AF, and the same people out of it.

Known defects:

- Only a record's name tells its rhythm. In ``pNNc`` with an even number, AF starts at about the
  beginning, and may stop within seconds. The others have none, but often many atrial beats.
- An odd number and the next even one are one person.
- The beat marks are a program's, and all say ``N``. They serve only to tell where the AF stops.
"""

from pathlib import Path

import numpy as np

from bsm.datasets.database import Database
from bsm.datasets.local_copy import find_records
from bsm.datasets.record import Record
from bsm.datasets.wfdb_files import read_lead, read_waves
from bsm.dsp.spans import joined_spans
from bsm.dsp.tracks import irregular_spans
from bsm.labels import MEANINGS
from bsm.recording import Episode

_LATEST_ONSET_S, _IRREGULAR = 30, 0.06


def load_afpdb(root: Path, lead: str | int = 0, final: bool = False) -> list[Record]:
    """AF is labelled for as long as the beats are irregular, and what follows it is not."""
    records = []
    found = find_records(root, "afpdb", r"[np]\d\dc\.hea", final, _patient)
    for header, record_id, patient in found:
        recording = read_lead(base := header.with_suffix(""), lead)
        episodes = [Episode(0, recording.duration_s, "no AF")]
        if base.name[0] == "p" and int(base.name[1:3]) % 2 == 0:
            beats_s = np.array([wave.peak_s for wave in read_waves(base, "qrs", recording.fs)])
            irregular = irregular_spans(beats_s, np.ones(len(beats_s), bool), _IRREGULAR)
            first = joined_spans(irregular, gap_s=2)[:1]
            episodes = [Episode(*span, "AFIB") for span in first if span[0] < _LATEST_ONSET_S]
        records.append(Record(record_id, patient, recording, episodes=tuple(episodes)))
    return records


def _patient(header: Path) -> str:
    return f"afpdb/{header.stem[0]}{(int(header.stem[1:3]) - 1) // 2 * 2 + 1:02d}"


DATABASE = Database(
    title="PAF Prediction Challenge Database",
    location="afpdb/1.0.0",
    n_records=100,
    credit="Moody et al. 2001; see its PhysioNet page for the licence",
    load=load_afpdb,
    leads=(0, 1),
    labels={"AFIB": "af", "no AF": MEANINGS["O"]},
    files=r"[np]\d\dc\.(hea|dat|qrs)",
    weak_labels=True,
)
