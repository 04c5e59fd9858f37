"""Tables that hold many samples in one cell, as watches export them."""

import csv
import re

PACKED_CELL = re.compile(r"\[? *(?:-?\d[\d.eE+-]*[,;| ]+){12}")

_WORDS = re.compile(r"\W?[^\W\d]")
_MOST_LINES_ABOVE = 40


def has_packed_cells(start: str) -> bool:
    """Judged by the start of a file, which may end amid the cell."""
    return _find_table(_lines(start)[:_MOST_LINES_ABOVE]) is not None


def packed_rows(text: str) -> list[dict[str, str]]:
    """The cells of each row by name. Lines of a key and its value make one row."""
    csv.field_size_limit(max(len(text) + 2, csv.field_size_limit()))
    lines = _lines(text)
    header, delimiter = _find_table(lines[:_MOST_LINES_ABOVE]) or (0, ",")
    rows = [_cells(line, delimiter) for line in lines]
    below = [row for row in rows[header + 1 :] if any(row)]
    stated = {row[0]: row[1] for row in rows[: header + 1] if len(row) > 1}
    if len(below[0]) == 2 and _WORDS.match(below[0][0]) and not _WORDS.match(rows[header][1]):
        return [stated | {row[0]: row[1] for row in below if len(row) > 1}]
    stated.pop(rows[header][0])
    return [stated | dict(zip(rows[header], row, strict=False)) for row in below]


def _lines(text: str) -> list[str]:
    """A line break within a quoted note does not end the row."""
    text = re.sub(r'"[^"]*"', lambda cell: re.sub(r"[\r\n]", " ", cell[0]), text)
    return re.split(r"\r\n?|\n", text)


def _find_table(lines: list[str]) -> tuple[int, str] | None:
    """The index of the header above the first packed cell, and the delimiter."""
    filled = [at for at, line in enumerate(lines) if line.strip(",;\t ")]
    for number, at in enumerate(filled):
        # A row of units may stand under the names.
        for above in filled[max(number - 2, 0) : number][::-1] if len(lines[at]) > 30 else ():
            delimiter = max(",;\t", key=lines[above].count)
            if not _WORDS.match(lines[above]) and not _WORDS.match(lines[above][1:]):
                continue
            names, cells = (_cells(lines[own][:8192], delimiter) for own in (above, at))
            # A long cell in the first column hides the others.
            is_row = len(cells) > 1 or lines[at].startswith(('"', "["))
            if is_row and len(names) >= max(len(cells), 2) and any(map(PACKED_CELL.match, cells)):
                return above, delimiter
    return None


def _cells(line: str, delimiter: str) -> list[str]:
    # A bracketed cell holds together as a quoted one does.
    line = re.sub(r'(?<!")\[ *-?\d[^\[\]"]*(?:\]|$)', r'"\g<0>"', line)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
