"""The Glasgow University ECG Database: the R peaks of 25 healthy people, at rest and moving.

They are often marked in both a chest strap's ECG and the cables'. We take the strap's.
"""

from pathlib import Path

import numpy as np

from bsm.datasets.database import Database
from bsm.datasets.local_copy import find_records
from bsm.datasets.timing import Content, Timing, read_timings
from bsm.recording import Episode

_FS = 250


def load_gudb(root: Path, final: bool = False) -> list[Timing]:
    files = r"subject_\d\d_\w+_annotation_(cs|cables)\.tsv"
    found = find_records(root, "gudb", files, final, lambda path: f"gudb/{path.stem[:10]}")
    repeats = {
        path.with_name(path.name.replace("_cs.", "_cables."))
        for path, _, _ in found
        if path.stem.endswith("_cs")
    }
    return read_timings((own for own in found if own[0] not in repeats), _read)


def _read(path: Path) -> Content:
    beats_s = np.array(path.read_text().split(), float) / _FS
    return beats_s, np.full(len(beats_s), "N"), [Episode(beats_s[0], beats_s[-1], "N")]


DATABASE = Database(
    title="Glasgow University ECG Database",
    location="github.com/berndporr/ECG-GUDB",
    n_records=250,
    credit="Howell and Porr 2018; CC BY 3.0",
    load=load_gudb,
    labels={"N": "sinus"},
    timing_only=True,
)
