"""One table for a batch, with a row for each file."""

import csv
import io
import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from bsm.io.atomic import write_text
from bsm.io.cells import text_cell
from bsm.io.outputs import check_replaceable
from bsm.labels import BEAT_CLASSES
from bsm.recording import Summary

BATCH_NAME = "_batch"
"""The stem of the table's files. Pass it to ``unique_names`` as reserved."""

_HEART_RATES = ("mean_heart_rate_bpm", "min_heart_rate_bpm", "max_heart_rate_bpm")
_DECIMALS = {"duration_s": 3, "fs": 4, "af_burden": 6} | dict.fromkeys(_HEART_RATES, 1)
COLUMNS = (
    *("file", "name", "status", "duration_s", "fs", "lead", "rhythm", "af_burden", *_HEART_RATES),
    *("beats", *(f"beats_{label}" for label in BEAT_CLASSES), "model", "warnings", "error"),
    *("detail", "leads"),
)


@dataclass(frozen=True)
class BatchRow:
    """An input and the NAME of its outputs. It has either a ``summary`` or an ``error``."""

    name: str
    file_name: str
    summary: Summary | None
    error: str | None
    unfinished: bool = False


def write_batch_table(
    folder: Path, rows: Sequence[BatchRow], html: bool, *, protected: Collection[Path] = ()
) -> None:
    """Write ``_batch.csv`` and, with ``html``, ``_batch.html``, which links each ``NAME.html``.

    ``protected`` files, as ``source_files`` lists them, are never replaced.
    """
    texts = {folder / f"{BATCH_NAME}.csv": _table(rows)}
    if html:
        texts[folder / f"{BATCH_NAME}.html"] = _page(rows)
    for path in texts:
        check_replaceable(path, protected)
    for path, text in texts.items():
        write_text(path, text)


def _table(rows: Sequence[BatchRow]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS, lineterminator="\n")
    writer.writeheader()
    writer.writerows(map(_cells, rows))
    return text.getvalue()


def _cells(row: BatchRow) -> dict[str, object]:
    names = {"file": text_cell(row.file_name), "name": text_cell(row.name)}
    if (summary := row.summary) is None:
        status = "unfinished" if row.unfinished else "refused"
        return {**names, "status": status, "error": text_cell(row.error or "")}
    return {
        **names,
        "status": "annotated",
        **{key: text_cell(getattr(summary, key)) for key in ("lead", "rhythm", "model", "detail")},
        "leads": text_cell(" + ".join(summary.leads)),
        **{key: _rounded(getattr(summary, key), digits) for key, digits in _DECIMALS.items()},
        "beats": sum(summary.beat_counts.values()),
        **{f"beats_{label}": summary.beat_counts.get(label, 0) for label in BEAT_CLASSES},
        "warnings": text_cell(" ".join(summary.warnings)),
    }


def _rounded(value: float | None, digits: int) -> str:
    return "" if value is None else f"{value:.{digits}f}".rstrip("0").rstrip(".")


def _page(rows: Sequence[BatchRow]) -> str:
    # Most batches ask for no pages, and should not wait for Jinja.
    from bsm.report.rendering import render

    links = [quote(os.fsencode(f"{row.name}.html"), safe="") for row in rows]
    return render("batch.html", rows=rows, links=links)
