"""Read a CSV of the beats that any tool found."""

import math
from pathlib import Path

import numpy as np

from bsm.errors import InputError
from bsm.io.user_tables import read_rows
from bsm.labels import BEAT_CLASS
from bsm.recording import FloatArray, StrArray

_ROLES = {
    "time_s": "time_s time seconds",
    "sample": "sample samples ecg_r_peaks r_peaks rpeaks peaks",
    "label": "label symbol type class",
}


def read_beat_list(path: Path, fs: float) -> tuple[FloatArray, StrArray | None]:
    """The times in seconds, and the WFDB symbols if it has any. Samples count at ``fs``."""
    rows, times_s = read_rows(path, _ROLES, ("time_s", "sample")), []
    for row in rows:
        role = "time_s" if "time_s" in row.cells else "sample"
        text = row.figure(role)
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not 0 <= value < 1e8 * (1 if role == "time_s" else fs):
            raise InputError(f"{row.where}: {text!r} is not a beat's {role}. Give a number from 0.")
        if (label := row.cells.get("label", "N")) not in BEAT_CLASS:
            raise InputError(
                f"{row.where}: {label!r} is not a beat's label. Use WFDB's, such as N, S and V."
            )
        times_s.append(value if role == "time_s" else value / fs)
    has_labels = not rows or "label" in rows[0].cells
    return np.array(times_s), np.array(
        [r.cells["label"] for r in rows], str
    ) if has_labels else None
