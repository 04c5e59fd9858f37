"""Turn the table in an Excel workbook into text, so that it is read as any other table is."""

import csv
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from bsm.io import limits
from bsm.io.channels import Kind, describe
from bsm.io.formats.tracks import parsing
from bsm.io.formats.zips import open_zip
from bsm.io.text.header import read_preamble
from bsm.io.text.numbers import MISSING, parse_number

_ROWS_TO_JUDGE, _MOST_ROWS, _MOST_SHEETS, _HEADER_ROWS = 3000, 1 << 20, 100, 40


def write_sheet(path: Path, target: Path) -> None:
    """Write the first of the sheets that are fullest with numbers, or one that names an ECG."""
    import openpyxl

    open_zip(path, in_memory=True).close()
    with parsing(path, "a workbook"), path.open("rb") as file:
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        for sheet in sheets:
            sheet.reset_dimensions()  # Many writers state them wrongly.
        sheets = sheets[:_MOST_SHEETS]
        sheet = max(sheets, key=_promise) if sheets[1:] else sheets[0]
        notes = [line for other in sheets if other is not sheet for line in _first_lines(other)]
        with target.open("w", encoding="utf-8", newline="") as text:
            # A sheet of notes may state the rate.
            if (fs := read_preamble(notes).fs) and not read_preamble(_first_lines(sheet)).fs:
                text.write(f"# fs={fs}\n")
            writer = csv.writer(text, delimiter="\t", lineterminator="\n")
            for number, row in enumerate(islice(sheet.values, _MOST_ROWS)):
                # Samples may run along the first few rows.
                if number >= _HEADER_ROWS and len(row) > 4 * limits.MAX_CHANNELS:
                    limits.check_channels(path, len(row))
                writer.writerow(map(_cell, row))


def _promise(sheet: Any) -> tuple[bool, int]:
    rows = islice(sheet.values, _ROWS_TO_JUDGE)
    # A long row counts for many.
    n_numeric = sum(
        len(row) // 50 + 1
        for row in rows
        if any(parse_number(_cell(c))[1] < MISSING for c in row[:50])
    )
    names = [sheet.title, *"\t".join(_first_lines(sheet)).split("\t")]
    return n_numeric > 200 and any(describe(name).kind <= Kind.ECG for name in names), n_numeric


def _first_lines(sheet: Any) -> list[str]:
    return ["\t".join(map(_cell, row[:50])) for row in islice(sheet.values, _HEADER_ROWS)]


def _cell(value: Any) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, timedelta):
        value = value.total_seconds()
    return "" if value is None else " ".join(str(value).splitlines())
