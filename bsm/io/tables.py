"""An annotation's stored tables as named columns, and columns as CSV."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bsm.io.cells import text_cell
from bsm.recording import Annotation, Hour

Columns = dict[str, np.ndarray]

HEADERS = {
    "beats": ("sample", "time_s", "label", "score", "rr_ms", "nn", "pr_ms", "qrs_ms", "qt_ms"),
    "rhythms": ("start_s", "end_s", "label", "score", "detail", "sure"),
    "events": ("start_s", "end_s", "label", "sure"),
    "hours": Hour._fields,
}
TYPES: dict[str, type] = {
    **dict.fromkeys(("sample", "nn", "beats", "s_beats", "v_beats", "runs", "pauses"), int),
    **dict.fromkeys(("label", "detail", "clock"), str),
    "sure": bool,
}
"""Every other column holds floats, with NaN for an empty cell."""

_DECIMALS = {"time_s": 4, "start_s": 4, "end_s": 4, "score": 3}
_ROWS_AT_ONCE = 10_000


def columns(found: Annotation, kind: str) -> Columns:
    """One of the tables in ``HEADERS``."""
    names, values = HEADERS[kind], dict[str, Any]()
    if kind == "beats":
        beats = found.beats
        values = vars(beats) | {"sample": beats.samples, "time_s": found.beat_s}
        values |= {"label": beats.labels, "score": beats.scores}
        for name in (name for name in names if values[name] is None):
            values[name] = np.full(len(beats), 0 if name == "nn" else np.nan)
    else:
        values = {name: [getattr(row, name) for row in getattr(found, kind)] for name in names}
    return {name: np.array(values[name], TYPES.get(name, float)) for name in names}


def stored_table(found: Annotation, kind: str) -> bytes:
    if kind == "hours":
        return rows_as_csv(Hour._fields, (hour._asdict() for hour in found.hours), 3).encode()
    table = columns(found, kind)
    if "sure" in table:
        table["sure"] = np.where(table["sure"], "true", "false")
    cells = ("%s" if name in TYPES else f"%.{_DECIMALS.get(name, 1)}f" for name in table)
    line, parts = ",".join(cells) + "\n", [(",".join(table) + "\n").encode()]
    # Many rows in each string, since a week's would fill the memory one by one.
    for first in range(0, len(table["label"]), _ROWS_AT_ONCE):
        some = (own[first : first + _ROWS_AT_ONCE].tolist() for own in table.values())
        text = "".join([line % row for row in zip(*some, strict=True)])
        parts.append(text.replace(",nan", ",").encode())
    return b"".join(parts)


def rows_as_csv(names: Sequence[str], rows: Iterable[Mapping[str, Any]], decimals: int = 4) -> str:
    """Floats get up to ``decimals``. A user's text must have been through ``text_cell``."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(text_cell, names))
    writer.writerows([figure(row.get(name), decimals) for name in names] for row in rows)
    return text.getvalue()


def figure(value: object, decimals: int) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.{decimals}f}".rstrip("0").rstrip(".")
    return "" if value is None else str(value)
