"""The QT Database: 15 minutes of two leads, with a cardiologist's marks on 30 or more beats.

Known defects:

- 28 records are cut from MIT-BIH and SVDB. They are never read, as they would bring those patients
  in under other names.
- ``sel16NNN`` and ``sel17453`` are people of ``nsrdb``, and three pairs of records are one patient.
- ``sel30`` to ``sel52`` have no beat labels, and may share patients with ``vfdb``.
- The marks were made on both leads at once, so a marked wave can be faint in one of them.
- Notes such as ``(ST1-`` are not rhythms. Some gains are 0, which WFDB takes as 200.
"""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from bsm.datasets.database import Database
from bsm.datasets.local_copy import find_records
from bsm.datasets.record import Record, Wave
from bsm.datasets.wfdb_files import read_annotations, read_lead, read_waves
from bsm.labels import usual_meanings
from bsm.recording import Episode, FloatArray

_SAME_PATIENT = {"sele0122": "sele0121", "sele0126": "sele0124", "sele0133": "sele0129"}
_SAME_BEAT_S = 0.15


def load_qtdb(root: Path, lead: str | int | None = None, final: bool = False) -> list[Record]:
    """One lead of each record, by default the first."""
    records = []
    names = r"sel(?![128]\d\d\.)e?\d+\.hea"
    for header, record_id, patient in find_records(root, "qtdb", names, final, _patient):
        base = header.with_suffix("")
        recording = read_lead(base, lead or 0)
        waves = read_waves(base, "q1c", recording.fs)
        beats = None
        episodes: tuple[Episode, ...] = ()
        if base.with_suffix(".atr").exists():
            beats, episodes, _ = read_annotations(base, recording)
            beats_s = beats.samples / recording.fs
        else:  # A program's marks will do to tell where the cardiologist skipped a beat.
            found = read_waves(base, "pu0", recording.fs)
            beats_s = np.array([wave.peak_s for wave in found if wave.label == "QRS"])
        marked = marked_runs(waves, beats_s)
        records.append(
            Record(record_id, patient, recording, beats, episodes, waves=waves, marked=marked)
        )
    return records


def marked_runs(waves: Sequence[Wave], beats_s: FloatArray) -> tuple[Episode, ...]:
    """The stretches of marked waves that no unmarked beat interrupts."""
    marked_s = np.array([wave.peak_s for wave in waves if wave.label == "QRS"])
    distances = np.abs(beats_s[:, None] - marked_s).min(axis=1, initial=np.inf)
    n_skipped = np.searchsorted(beats_s[distances > _SAME_BEAT_S], [wave.peak_s for wave in waves])
    edges = [0, *(np.flatnonzero(np.diff(n_skipped)) + 1), len(waves)]
    runs = (waves[first:last] for first, last in pairwise(edges) if last > first)
    return tuple(Episode(run[0].start_s, run[-1].end_s, "marked") for run in runs)


def _patient(header: Path) -> str:
    if found := re.fullmatch(r"sel(16\d{3}|17453)", header.stem):
        return f"nsrdb/{found[1]}"
    return f"qtdb/{_SAME_PATIENT.get(header.stem, header.stem)}"


DATABASE = Database(
    title="QT Database",
    location="qtdb/1.0.0",
    n_records=105,
    credit="Laguna et al. 1997; see its PhysioNet page for the licence",
    files=r"sel(?![128]\d\d\.)e?\d+\.(hea|dat|atr|q1c|pu0)",
    load=load_qtdb,
    leads=(0, 1),
    labels=usual_meanings("N SBR AB B T AFIB SVTA VT") | {"SAB": "sinus"},
)
