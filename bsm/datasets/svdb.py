"""The MIT-BIH Supraventricular Arrhythmia Database: 78 half-hour records at 128 Hz.

Known defects:

- The leads are only called ECG1 and ECG2; their placement is not stated.
- Supraventricular ectopic beats are nearly all ``S``, where MIT-BIH has ``A``.
- A record without rhythm notes need not be in sinus rhythm.
"""

from collections.abc import Iterable
from pathlib import Path

from bsm.datasets.database import Database
from bsm.datasets.local_copy import load_annotated
from bsm.datasets.record import Record


def load_svdb(root: Path, names: Iterable[str] | None = None, lead: str | int = 0) -> list[Record]:
    """The records named, else all that are present. ``lead`` is a name or a channel index."""
    return load_annotated(root, "svdb", names, lead)


DATABASE = Database(
    title="MIT-BIH Supraventricular Arrhythmia Database",
    location="svdb/1.0.0",
    n_records=78,
    credit="Greenwald 1990; ODC-By 1.0",
    files=r"\d{3}\.(hea|dat|atr)",
    load=load_svdb,
    leads=(0, 1),
    labels={"N": "sinus"},
    studied=".*",
)
