"""One table for a batch, with a row for each file."""

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from bsm.analysis import hrv, intervals
from bsm.analysis.findings import GRAVEST_FIRST
from bsm.analysis.windows import HEART_RATES
from bsm.errors import InputError
from bsm.io.atomic import atomic_path, write_text
from bsm.io.cells import text_cell
from bsm.io.outputs import check_replaceable
from bsm.io.stored import read_summary
from bsm.io.tables import figure, rows_as_csv
from bsm.labels import BEAT_CLASSES, DETAILS
from bsm.recording import Summary
from bsm.report.captions import findings_in_short

BATCH_NAME = "_batch"
"""The stem of the table's files. Pass it to ``unique_names`` as reserved."""

_DECIMALS = {"duration_s": 3, "fs": 4, "af_burden": 6} | dict.fromkeys(HEART_RATES, 1)
COLUMNS = (
    *("file", "name", "status", "duration_s", "fs", "lead", "rhythm", "af_burden", *HEART_RATES),
    *("beats", *(f"beats_{label}" for label in BEAT_CLASSES), "model", "warnings", "error"),
    *("detail", "leads", "start_time", "start_s", *hrv.KEYS, *intervals.KEYS, "longest_pause_s"),
    *(f"rhythm_{detail}_s" for detail in DETAILS),
    *("findings", "corrections"),
)
_OUR_FOOTER = b"<footer>Made by bsm "
_NO_LINK = b"<!-- the way back -->"
_LINK = f'<a class="screen" href="./{BATCH_NAME}.html">‹ All recordings</a>'.encode()


@dataclass(frozen=True)
class BatchRow:
    """An input and the NAME of its outputs. It has either a ``summary`` or an ``error``."""

    name: str
    file_name: str
    summary: Summary | None
    error: str | None
    unfinished: bool = False


def other_results(folder: Path, names: Collection[str]) -> tuple[list[BatchRow], list[str]]:
    """The rows of the folder's results under any other NAME, and why any cannot be read."""
    rows, problems = [], []
    for path in sorted(folder.glob("*.summary.json")):
        if (name := path.name.removesuffix(".summary.json")) not in names:
            try:
                summary, stored = read_summary(path)
                rows.append(BatchRow(name, stored.get("file", name), summary, None))
            except InputError as error:
                problems.append(f"Left out of {BATCH_NAME}.csv: {error}")
    return rows, problems


def write_batch_table(
    folder: Path, rows: Sequence[BatchRow], html: bool, *, protected: Collection[Path] = ()
) -> None:
    """Write ``_batch.csv`` and, with ``html``, ``_batch.html``, which links each ``NAME.html``.

    An earlier ``_batch.html`` is always written anew, so that it is never out of date.
    ``protected`` files, as ``source_files`` lists them, are never replaced.
    """
    texts = {folder / f"{BATCH_NAME}.csv": rows_as_csv(COLUMNS, map(_cells, rows))}
    had_page = is_our_page(page := folder / f"{BATCH_NAME}.html")
    if html or had_page:
        texts[page] = _page(folder, rows)
    for path in texts:
        check_replaceable(path, protected)
    for path, text in texts.items():
        write_text(path, text)
    if html and not had_page:
        for row in rows:
            link_back(folder / f"{row.name}.html")


def is_our_page(path: Path) -> bool:
    return path.is_file() and _OUR_FOOTER in path.read_bytes()


def link_back(page: Path) -> None:
    """Give a report its link to the batch's page, once there is one beside it."""
    has_both = page.is_file() and page.with_name(f"{BATCH_NAME}.html").exists()
    if has_both and _NO_LINK in (content := page.read_bytes()):
        with atomic_path(page) as temporary:
            temporary.write_bytes(content.replace(_NO_LINK, _LINK, 1))


def _cells(row: BatchRow) -> dict[str, object]:
    names = {"file": text_cell(row.file_name), "name": text_cell(row.name)}
    if (summary := row.summary) is None:
        status = "unfinished" if row.unfinished else "refused"
        return {**names, "status": status, "error": text_cell(row.error or "")}
    has_details = summary.rhythm_s and summary.rhythm_s.keys() <= {*DETAILS}
    return {
        **names,
        "status": "annotated",
        **{key: text_cell(getattr(summary, key)) for key in ("lead", "rhythm", "model", "detail")},
        "leads": text_cell(" + ".join(summary.leads)),
        **{key: figure(getattr(summary, key), digits) for key, digits in _DECIMALS.items()},
        "beats": sum(summary.beat_counts.values()),
        **{f"beats_{label}": summary.beat_counts.get(label, 0) for label in BEAT_CLASSES},
        "warnings": text_cell(" ".join(summary.warnings)),
        **{key: getattr(summary, key) for key in ("start_s", "longest_pause_s")},
        "start_time": summary.began and summary.began.isoformat(),
        **summary.hrv,
        **summary.intervals,
        # A model that names no details, and an earlier release, cannot say that there was none.
        **{f"rhythm_{name}_s": summary.rhythm_s.get(name, 0) for name in DETAILS if has_details},
        "findings": findings_in_short(summary.findings),
        "corrections": summary.corrections,
    }


def _page(folder: Path, rows: Sequence[BatchRow]) -> str:
    # Most batches ask for no pages, and should not wait for Jinja.
    from bsm.report.rendering import render

    pages = (folder / f"{row.name}.html" for row in rows)
    links = [page.exists() and quote(os.fsencode(page.name), safe="") for page in pages]
    return render("batch.html", ["batch.js"], rows=rows, links=links, gravest_first=GRAVEST_FIRST)
