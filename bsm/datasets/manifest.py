"""Read a researcher's CSV of path, patient and label, however a spreadsheet saved it."""

import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path
from unicodedata import normalize

from bsm.errors import InputError
from bsm.io.decoding import WESTERN, encoding_of
from bsm.io.problems import read_bytes, warn

_COLUMNS = ("path", "patient", "label")
_DELIMITERS = ",;\t|"
_END = "\uffff"


@dataclass(frozen=True)
class Row:
    """One recording. ``where`` names the file and line for messages; ``label`` may be empty."""

    where: str
    path: str
    patient: str
    label: str


def read_manifest(path: Path) -> list[Row]:
    """The rows under the header. Other columns, empty rows and any title above are ignored."""
    lines = io.StringIO(_decode(path), newline=None).readlines()
    start, delimiter, header = _find_header(lines, path)
    # A quote that is never closed takes in every later row, and this last line with them.
    body = [*lines[start + 1 :], "\n", _END]
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for raw in reader:
            if raw == [_END]:
                break
            if raw and raw[-1].endswith(_END):
                raise csv.Error("the last cell never ends")
            where = f"{path}, line {start + 1 + reader.line_num}"
            cells = [_trim(cell) for cell in raw]
            if any(cells) and [cell.casefold() for cell in cells] != header:
                rows.append(_row(where, header, cells, delimiter))
    except csv.Error as error:
        raise InputError(f"{path}: {error}. Look for quotes that are not closed.") from error
    if not rows:
        raise InputError(f"{path}: no rows under the header. List one recording on each line.")
    return rows


def _row(where: str, header: list[str], cells: list[str], delimiter: str) -> Row:
    if any(cells[len(header) :]):
        raise InputError(
            f"{where}: more cells than the header has. "
            f"Put quotes round a value that holds {delimiter!r}."
        )
    named = dict(zip(header, cells, strict=False))
    path, patient, label = values = [named.get(column, "") for column in _COLUMNS]
    for column, value in zip(_COLUMNS, values, strict=True):
        if "\n" in value:
            raise InputError(f"{where}: the {column} spans lines. Close its quotes.")
        if re.search(r"[\x00-\x08\x0b-\x1f]", value):
            raise InputError(f"{where}: control characters in {value!r}. Remove them.")
        if not value and column != "label":
            raise InputError(f"{where}: no {column}. Fill it in, or delete the row.")
    return Row(where, path, normalize("NFC", patient), normalize("NFC", label))


def _decode(path: Path) -> str:
    data = read_bytes(path, "Check the path and its rights.")
    if not (encoding := encoding_of(data, WESTERN)):
        raise InputError(f"{path}: not text that can be read. Save it as CSV UTF-8.")
    if encoding in WESTERN:
        warn(f"{path}: not UTF-8, so read as Windows-1252. If names look wrong, save it as UTF-8.")
    return data.decode(encoding, "replace")


def _find_header(lines: list[str], path: Path) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            text = line.replace("\ufeff", "")[: csv.field_size_limit()]
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
            header = [_trim(cell).casefold() for cell in cells]
            if "path" in header and "patient" in header:
                if twice := [column for column in _COLUMNS if header.count(column) > 1]:
                    raise InputError(f"{path}: two columns are called {twice[0]}. Rename one.")
                return number, delimiter, header
    raise InputError(f"{path}: no header found. Start the file with the line path,patient,label.")


def _trim(cell: str) -> str:
    # Invisible characters come with pasted text, and would make two patients of one.
    return cell.strip().strip("\ufeff\u200b\x1a\0").strip()
