"""Find the table in a text file: its delimiter, its columns, and the line where it starts."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import pairwise

import numpy as np

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.channels import LEAD_WORD, Kind, describe, fold, millivolts_per
from bsm.io.leads import is_counter
from bsm.io.problems import warn
from bsm.io.text.clock_times import is_clock_time
from bsm.io.text.header import Column, Role, is_unit, name_columns, opensignals_columns, seconds_per
from bsm.io.text.listed_channels import lists_channels, with_listed_names
from bsm.io.text.numbers import MISSING, TEXT, parse_number, unit_beside

COMMENT = re.compile(r"""\s*"?(?:#(?![A-Z/0]+[!?]|N/[AV]\b|NV\b)|%|//|```)""")

_MAX_PREAMBLE_LINES = 2000
_NAMES_KEY = re.compile(
    r"(?i)\W*(?:channel[ _]?(?:title|name)s?|channels|labels|columns|signals)\s*[:=]+[\s,;]*(\D.*)"
)
_UNITS_KEY = re.compile(r"(?i)\W*(?:unit[ _]?names?|units)\s*[:=]+[\s,;]*(.*)")
_ABOUT_A_COLUMN = re.compile(r"(?i)(?:(?:un)?cal|float\d*|double|u?int\d*|\d+ samples)?")
_DIGIT = re.compile(r"\d")
_BARE_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
_QUOTED = re.compile(r'"[^"]*"')
# More empty rows than anyone leaves for spacing, and then numbers: samples missing at the start.
_GAP = re.compile(r"""(?:(?:""\n){2,}+|(?:[,;\t]*\n){20,}+)"?-?\d""")
_SPLIT_NUMBER = re.compile(r'^[" ]*(-?\d+)[" ]*(?:[,;\t|][" ]*(\d*).*)?$', re.MULTILINE)


class Content(Enum):
    """What a cell holds, or most cells of a column."""

    NUMBER = auto()
    CLOCK = auto()
    NOTHING = auto()
    WORDS = auto()


_DATA = (Content.NUMBER, Content.CLOCK)


@dataclass(frozen=True)
class Layout:
    """``delimiter`` is ``None`` for one column and a space for any run of blanks.

    ``split_decimals`` is for one column whose decimal commas were taken for delimiters.
    """

    delimiter: str | None
    contents: tuple[Content, ...]
    columns: tuple[Column, ...]
    preamble: tuple[str, ...]
    split_decimals: bool = False
    only: tuple[int, str] | None = None
    """A column, and what it says in the rows that hold the ECG."""

    def holding(self, *contents: Content) -> list[int]:
        """The indices of the columns that hold any of these."""
        return [at for at, content in enumerate(self.contents) if content in contents]


def split_line(line: str, delimiter: str | None) -> list[str]:
    """The cells of one line. A stray quote cannot swallow the lines after it."""
    if delimiter is None:
        return [line]
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    try:
        text = line.strip() if delimiter == " " else line
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def join_decimals(text: str) -> str:
    """Lines such as ``-105;071`` as the one number that they were."""
    return _SPLIT_NUMBER.sub(r"\1,\2", text)


def find_layout(source: object, text: str) -> Layout:
    """Work out the layout from ``text``, the first whole lines of the file."""
    samples = _sample_lines(text)
    delimiter = _delimiter(samples)
    if delimiter == "\t" and _is_ragged(samples):
        delimiter = " "
        warn(f"{source}: its columns are parted by tabs and spaces alike. Check the lead.")
    rows = [split_line(line, delimiter) for line in samples]
    contents = _contents(rows)
    if Content.NUMBER not in contents:
        raise InputError(
            f"{source}: holds no table of numbers, so no ECG. "
            "Pass a WFDB, EDF or .npy file, or text with one sample a row."
        )
    limits.check_channels(source, contents.count(Content.NUMBER))
    preamble = _preamble(source, text, delimiter, contents)
    columns = _columns(preamble, delimiter, contents, rows[len(rows) // 2])
    numeric = [index for index, content in enumerate(contents) if content == Content.NUMBER]
    columns = with_listed_names(columns, preamble, numeric)
    # Biopac puts each channel's number of samples between its name and its first one.
    counts = text.split("\n", len(preamble) + 1)[len(preamble)]
    if lists_channels(preamble) and re.fullmatch(r"\W*(?:[1-9]\d{2,}[\s,;]*)+", counts):
        preamble = (*preamble, counts)

    named = any(column.named for column in columns[1:])
    if numeric == [0, 1] and _is_one_number(text, rows, delimiter, named):
        contents = (Content.NUMBER,)
        bare = all(re.fullmatch(r"-?\d+(?:,\d+)?", line) for line in samples)
        columns = _columns(preamble, None, contents, [""])
        return Layout(None, contents, columns, preamble, split_decimals=not bare)
    if delimiter == "," and _has_split_fractions(rows, numeric) and not named:
        raise InputError(
            f"{source}: commas seem to be both its delimiter and its decimal mark. "
            "Save it with semicolons between columns, or with decimal points."
        )
    # Without a header, only the rows say how wide the table is.
    contents += (Content.NOTHING,) * (len(columns) - len(contents))
    return Layout(delimiter, contents, columns, preamble)


def _content(cell: str) -> Content:
    if _BARE_NUMBER.fullmatch(cell):
        return Content.NUMBER
    spelling = parse_number(cell)[1]
    if spelling == TEXT:
        return Content.CLOCK if is_clock_time(cell) else Content.WORDS
    return Content.NOTHING if spelling == MISSING else Content.NUMBER


def _sample_lines(text: str) -> list[str]:
    """Lines with digits from all over ``text`` but its start, where the preamble is."""
    if text.count("\n", 0, 20_000) < 400 and len(text) < 20_000:
        lines = list(filter(_DIGIT.search, text.split("\n")))
        lines = lines[len(lines) // 2 :]
    else:
        starts = (text.find("\n", len(text) * part // 40) + 1 for part in range(10, 40))
        lines = [text[start : text.find("\n", start)] for start in starts]
        if sum(bool(_DIGIT.search(line)) for line in lines) < 10:
            lines = list(filter(_DIGIT.search, text.split("\n")))
            lines = lines[len(lines) // 4 :: len(lines) // 40 + 1]
    return [line for line in lines if _DIGIT.search(line) and not COMMENT.match(line)]


def _delimiter(samples: Sequence[str]) -> str | None:
    bare = [_QUOTED.sub("_", line) if '"' in line else line for line in samples]
    for delimiter in ";\t|":
        if sum(delimiter in line for line in bare) > len(bare) / 2:
            return delimiter

    def n_read(delimiter: str | None) -> int:
        """How many of the lines it cuts into numbers and times alone."""
        cut = (split_line(line, delimiter) for line in samples[::3])
        return sum(Content.WORDS not in map(_content, cells) for cells in cut)

    commas = sum("," in line for line in bare) > len(bare) / 2
    spaces = sum(" " in line.strip() for line in bare) > len(bare) / 2
    if not spaces:
        return "," if commas else None
    if commas:
        # "0,004 -0,116" has decimal commas; "0.004, -0.116" does not.
        inside = not any(re.search(r", | ,|,-", line) or "." in line for line in bare)
        return " " if inside and n_read(" ") > n_read(",") else ","
    # "-0.105 mV" is one cell.
    return None if all(unit_beside(line) for line in samples) else " "


def _is_ragged(samples: Sequence[str]) -> bool:
    """Whether the lines are numbers in equal count, which tabs alone do not part."""
    if not all(_BARE_NUMBER.fullmatch(cell) for line in samples for cell in line.split()):
        return False
    unparted = any(Content.WORDS in map(_content, line.split("\t")) for line in samples)
    widths, by_tabs = (Counter(len(line.split(mark)) for line in samples) for mark in (None, "\t"))
    is_even = widths.most_common(1)[0][1] > 0.9 * len(samples)
    return is_even and (unparted or by_tabs.most_common(1)[0][1] < 0.9 * len(samples))


def _contents(rows: Sequence[list[str]]) -> tuple[Content, ...]:
    widths = Counter(map(len, rows))
    width = max((width for width, n in widths.items() if n >= len(rows) / 5), default=0)
    contents = []
    for index in range(min(width, 4 * limits.MAX_CHANNELS)):
        seen = Counter(_content(row[index]) for row in rows if index < len(row))
        del seen[Content.NOTHING]
        contents.append(seen.most_common(1)[0][0] if seen else Content.NOTHING)
    return tuple(contents)


def _preamble(
    source: object, text: str, delimiter: str | None, contents: Sequence[Content]
) -> tuple[str, ...]:
    """The lines above the first row of data."""
    wanted = {at: c for at, c in enumerate(contents) if c in _DATA}

    def fit(line: str) -> Content:
        """NUMBER for a row of data, WORDS for a line of prose, NOTHING for anything else."""
        if not line.strip(" \t,;|") or COMMENT.match(line):
            return Content.NOTHING
        cells = split_line(line, delimiter)
        found = {at: _content(cells[at]) for at in wanted if at < len(cells)}
        if all(c in (wanted[at], Content.NOTHING) for at, c in found.items()):
            # "NaN" is a missing sample; a rule of dashes is not.
            is_row = any(c in _DATA for c in found.values()) or re.search(r"[^\W_]", line)
            return Content.NUMBER if is_row else Content.NOTHING
        return Content.NOTHING if Content.NUMBER in found.values() else Content.WORDS

    for limit in (30, _MAX_PREAMBLE_LINES):
        lines = text.split("\n", limit + 4)[: limit + 4]
        for index, line in enumerate(lines[:limit]):
            if not line.strip('",;\t') and _GAP.match(text, sum(map(len, lines[:index])) + index):
                return tuple(lines[:index])
            # A number amid prose, such as a date of birth, is not yet the table.
            below = lines[index + 1 : index + 4]
            if fit(line) != Content.NUMBER or Content.WORDS in map(fit, below):
                continue
            # pandas numbers the columns of a frame that has no names.
            cells = split_line(line, delimiter)
            numbers = [cell for cell in cells if cell]
            numbered = len(cells) > 1 and numbers == [str(n) for n in range(len(numbers))]
            is_header = numbered and "." in "".join(below)
            return tuple(lines[: index + 1] if is_header else lines[:index])
    raise InputError(
        f"{source}: no table of numbers starts in its first {_MAX_PREAMBLE_LINES} lines. "
        "Save the ECG with one sample a row."
    )


def _columns(
    preamble: Sequence[str], delimiter: str | None, contents: Sequence[Content], row: list[str]
) -> tuple[Column, ...]:
    width = len(contents)
    filled = max(at + 1 for at, content in enumerate(contents) if content != Content.NOTHING)
    if (devices := opensignals_columns(preamble)) and filled <= len(devices):
        return (*devices, *name_columns(("",) * width, ("",) * width)[len(devices) :])
    names: list[str] = []
    units = [unit_beside(cell) for cell in row]
    lines = [line for line in preamble if re.search(r"\w", line)]
    # LabChart and others give the names and the units each behind a key, above further lines.
    keyed = [[m[1] for line in lines if (m := key.match(line))] for key in (_UNITS_KEY, _NAMES_KEY)]
    for offset in (0, 1):
        found = [
            _header_cells(own[-1], delimiter, filled - offset) if own else None for own in keyed
        ]
        if found[1]:
            cells_of = ([""] * offset + (cells or []) + [""] * width for cells in found[::-1])
            return name_columns(*(tuple(cells[:width]) for cells in cells_of))
    rows = [cells for line in lines[:-7:-1] if (cells := _header_cells(line, delimiter, filled))]
    rows = [cells for cells in rows if not _says_nothing(cells)]
    for at, (cells, above) in enumerate(pairwise([*rows, []])):
        if _is_row_of_units(cells, above) and not any(units):
            units = cells
        # A damaged row of data, or a key and its value, is passed over.
        elif not any(_content(c) in _DATA and len(c) > 2 for c in cells):
            names = [] if LEAD_WORD.fullmatch(fold(cells[0])) else cells
            names = _with_names_above(names, rows[at + 1 : at + 3], filled)
            break
    width = max(width, len(names))
    return name_columns(*(tuple((cells + [""] * width)[:width]) for cells in (names, units)))


def _says_nothing(cells: list[str]) -> bool:
    """Whether a row of the header only gives each column's type or length."""
    return len(cells) > 1 and any(cells) and all(map(_ABOUT_A_COLUMN.fullmatch, cells))


def _with_names_above(names: list[str], rows: list[list[str]], width: int) -> list[str]:
    """A whole row of names that tells the ECG serves, where the row under it does not."""

    def has_ecg(cells: list[str]) -> bool:
        return any(describe(cell).kind <= Kind.ECG for cell in cells[1:])

    if width > 2 and names and not has_ecg(names) and describe(names[0]).kind > Kind.ECG:
        for cells in rows:
            if has_ecg(cells) and all(_content(c) == Content.WORDS for c in cells[1:width]):
                is_time = name_columns((names[0],), ("",))[0].role != Role.SIGNAL
                return [names[0] if is_time else cells[0], *cells[1:]]
    return names


def _is_row_of_units(cells: list[str], above: list[str]) -> bool:
    """Under a row of names, one unit that we know is enough."""
    if all(map(is_unit, cells)):
        return True
    known = any(millivolts_per(c.strip("()[] ")) or seconds_per(c.strip("()[] ")) for c in cells)
    n_named, n_above = (
        sum(
            column.named and not is_unit(cell)
            for cell, column in zip(row, name_columns(tuple(row), ("",) * len(row)), strict=True)
        )
        for row in (cells, above)
    )
    return known and n_above > n_named


def _header_cells(line: str, delimiter: str | None, width: int) -> list[str] | None:
    """The line cut into a name for each of ``width`` columns, if it can be."""
    line = re.sub(r"^\s*(?:#+|%|//)(?![,;\t])\s*", "", line)
    if delimiter is None:
        cells = [cell for cell in re.split(r"[,;\t]", line) if cell.strip()]
        is_name = len(cells) == 1 and not re.search(r"[:=]", line)
        return [cells[0].strip('" ')] if is_name else None
    attempts = [split_line(line, delimiter)]
    if delimiter == " ":
        # Names have spaces of their own, and a comment above the table may use commas.
        joined = re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", line)
        attempts = [re.split(r"\s*[,;\t]\s*|\s{2,}", line.strip()), joined, *attempts]
    for cells in attempts:
        if len(cells) == width or (len(cells) > width > 1 and delimiter != " "):
            return [cell.strip() for cell in cells]
        if len(cells) > width and not "".join(cells[width:]).strip():
            return [cell.strip() for cell in cells[:width]]
    # In an aligned table, a last column of markers is mostly empty.
    is_aligned = delimiter == " " and len(attempts[0]) == width + 1 > 2
    return attempts[0][:width] if is_aligned and not _DIGIT.search(line) else None


def _is_one_number(text: str, rows: list[list[str]], delimiter: str | None, named: bool) -> bool:
    """Whether two columns of digits are the halves of one number with a decimal comma."""
    pairs = [[cell.strip() for cell in [*row, ""][:2]] for row in rows]
    if not all(re.fullmatch(r"-?(?:0|[1-9]\d*),\d*", ",".join(pair)) for pair in pairs):
        return False
    stretch = _SPLIT_NUMBER.findall(text[len(text) // 4 :][:20_000].replace(delimiter or ",", ","))
    if is_counter(np.array([whole for whole, _ in stretch[1:]], float)):
        return False
    pairs += stretch[1:-1]
    if any(whole == "-0" or re.match(r"0\d", fraction) for whole, fraction in pairs):
        return True
    fractions = {fraction for _, fraction in pairs}
    few = "" in fractions or max(map(len, fractions)) == 1
    return delimiter == "," and few and not named


def _has_split_fractions(rows: list[list[str]], numeric: list[int]) -> bool:
    if len(numeric) < 3 and not any(is_clock_time(cell) for cell in rows[0]):
        return False
    cells = [row[at] for row in rows for at in numeric if at < len(row)]
    padded = any(re.fullmatch(r"0\d+|-0", cell) for cell in cells)
    return padded and not any("." in cell for cell in cells) and len(set(map(len, cells))) > 1
