"""The MIT-BIH Arrhythmia Database: 48 half-hour records at 360 Hz, with beats and rhythms.

Known defects:

- 114 has MLII second, and 102 and 104 have none.
- 102, 104, 107 and 217 are paced, and belong to neither DS1 nor DS2.
- 201 (DS1) and 202 (DS2) are one person.
- 207 has ventricular flutter, in which no beat is labelled.
- Rhythm notes can end in a NUL byte.
"""

from collections.abc import Iterable
from pathlib import Path

from bsm.datasets.database import Database
from bsm.datasets.local_copy import load_annotated
from bsm.datasets.record import Record
from bsm.labels import usual_meanings

# fmt: off
DS1 = ("101", "106", "108", "109", "112", "114", "115", "116", "118", "119", "122",
       "124", "201", "203", "205", "207", "208", "209", "215", "220", "223", "230")
DS2 = ("100", "103", "105", "111", "113", "117", "121", "123", "200", "202", "210",
       "212", "213", "214", "219", "221", "222", "228", "231", "232", "233", "234")
# fmt: on


def load_mitdb(
    root: Path, names: Iterable[str] | None = None, lead: str | int | None = None
) -> list[Record]:
    """The records named, else all that are present.

    ``lead`` is a name or a channel index; ``None`` is MLII where there is one, else the first.
    """
    return load_annotated(root, "mitdb", names, lead)


DATABASE = Database(
    title="MIT-BIH Arrhythmia Database",
    location="mitdb/1.0.0",
    n_records=48,
    credit="Moody and Mark 2001; ODC-By 1.0",
    files=r"\d{3}\.(hea|dat|atr)",
    load=load_mitdb,
    leads=(None, 0, 1),
    labels=usual_meanings("N SBR AB PREX B T AFIB AFL SVTA NOD BII IVR VT VFL P"),
    parts={"DS1": DS1, "DS2": DS2},
    studied=".*",
)
