"""The VitalDB Arrhythmia Database: the beats and rhythms of 482 surgical patients.

Known defects:

- It labels the beats of AF ``S``. Here they are ``N``.
- A row with no type is no beat, and ``AVB`` does not say which degree.
"""

from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

from bsm.datasets.database import Database
from bsm.datasets.local_copy import find_records
from bsm.datasets.timing import Content, Timing, read_timings
from bsm.labels import usual_meanings
from bsm.recording import Episode

_SYMBOLS = {"N": "N", "S": "S", "V": "V", "U": "Q", "P": "Q"}


def load_vitaldb(root: Path, final: bool = False) -> list[Timing]:
    files = r"Annotation_file_\d+\.csv"
    found = find_records(root, "vitaldb", files, final, lambda path: f"vitaldb/{path.stem[16:]}")
    return read_timings(found, _read)


def _read(path: Path) -> Content:
    table = pd.read_csv(path, encoding="utf-8-sig").sort_values("time_second", kind="stable")
    time_s = (table["time_second"] - table["time_second"].iloc[0]).to_numpy(float)
    rhythms = table["rhythm_label"].fillna("").mask(table["bad_signal_quality"], "Noise")
    episodes, first = [], 0
    for label, rows in groupby(rhythms):
        last = first + len(list(rows))
        episodes.append(Episode(time_s[first], time_s[min(last, len(time_s) - 1)], label))
        first = last
    symbols = table["beat_type"].map(_SYMBOLS)
    symbols = symbols.mask((symbols == "S") & (table["rhythm_label"] == "AFIB/AFL"), "N")
    is_beat = symbols.notna().to_numpy()
    labelled = [episode for episode in episodes if episode.label and episode.duration_s]
    return time_s[is_beat], np.array(symbols[is_beat].tolist(), str), labelled


DATABASE = Database(
    title="VitalDB Arrhythmia Database",
    location="github.com/vitaldb/arrdb",
    n_records=482,
    credit="Eun et al. 2025; MIT",
    load=load_vitaldb,
    labels=usual_meanings("N SVTA VT")
    | {"SR-mPAC-BT": "sinus", "SR-mPVC-BT": "sinus", "AFIB/AFL": "af", "Noise": "noise"}
    | dict.fromkeys(("MAT", "SND", "AVB", "Unclassifiable"), ""),
    timing_only=True,
)
