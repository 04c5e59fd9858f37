"""Turn the table in an Excel workbook into text, so that it is read as any other table is."""

import csv
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from bsm.io import limits
from bsm.io.formats.tracks import parsing
from bsm.io.formats.zips import open_zip

_ROWS_TO_JUDGE, _MOST_ROWS, _MOST_SHEETS = 3000, 1 << 20, 100


def write_sheet(path: Path, target: Path) -> None:
    """Write the first of the sheets that are fullest with numbers."""
    import openpyxl

    open_zip(path, in_memory=True).close()
    with parsing(path, "a workbook"), path.open("rb") as file:
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        for sheet in sheets:
            sheet.reset_dimensions()  # Many writers state them wrongly.
        sheet = max(sheets[:_MOST_SHEETS], key=_n_numeric_rows) if sheets[1:] else sheets[0]
        with target.open("w", encoding="utf-8", newline="") as text:
            writer = csv.writer(text, delimiter="\t", lineterminator="\n")
            for row in islice(sheet.values, _MOST_ROWS):
                writer.writerow(map(_cell, row[: 4 * limits.MAX_CHANNELS]))


def _n_numeric_rows(sheet: Any) -> int:
    rows = islice(sheet.values, _ROWS_TO_JUDGE)
    return sum(any(isinstance(cell, int | float) for cell in row) for row in rows)


def _cell(value: Any) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, timedelta):
        value = value.total_seconds()
    return "" if value is None else " ".join(str(value).splitlines())
