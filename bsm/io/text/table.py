"""Decode a text file and parse its rows, a block at a time."""

import re
from collections.abc import Generator, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.channels import words
from bsm.io.decoding import encoding_of, read_start
from bsm.io.text.layout import COMMENT, Layout, join_decimals, split_line
from bsm.io.text.numbers import MISSING, TEXT, Numbers, parse_column, parse_number, parse_plain
from bsm.recording import BoolArray

_BLOCK_CHARS = 1 << 20
_MAX_LINE_CHARS = 1 << 26
_TOTAL = re.compile(r"(?i)(?:(?:grand )?totale?s?|sum(?:me)?|gesamt|mean|average|合[计計]):?")


class Rows(NamedTuple):
    """Some columns, with a row for each line. ``comment`` also marks totals and other kinds."""

    columns: dict[int, Numbers]
    blank: BoolArray
    comment: BoolArray


def text_blocks(path: Path) -> Generator[str, None, None]:
    """The file as blocks of whole lines, with ``\\n`` for every kind of line end."""
    if path.stat().st_size > limits.MAX_TEXT_BYTES:
        raise InputError(
            f"{path}: is above the limit of {limits.MAX_TEXT_BYTES >> 30} GB for text. "
            "Split it, or convert it to EDF or WFDB."
        )
    with path.open(encoding=encoding_of(read_start(path)), errors="replace") as file:
        first = True
        while block := file.read(_BLOCK_CHARS):
            rest = file.readline(_MAX_LINE_CHARS)
            if len(rest) == _MAX_LINE_CHARS:
                raise InputError(f"{path}: has an endless line. Save it with one sample a row.")
            # A logger that loses power leaves NULs, and DOS ends a file with Ctrl-Z.
            block = (block + rest).replace("\0", "").removeprefix("\ufeff").rstrip("\x1a")
            if first and _is_sideways(block):
                block = _transposed(path, block + file.read(_MAX_LINE_CHARS), file.read(1))
            first = False
            yield block


def parse_rows(text: str, layout: Layout, wanted: Iterable[int]) -> Rows:
    """The ``wanted`` columns of a block of the table."""
    if layout.split_decimals:
        text = join_decimals(text)
    if not text.endswith("\n"):
        text += "\n"
    if not layout.only and (plain := parse_plain(text, layout.delimiter, len(layout.contents))):
        values, spellings = plain
        columns = {at: Numbers(values[:, at].copy(), spellings[:, at].copy()) for at in wanted}
        blank = spellings[:, 0] == MISSING
        blank[blank] = (spellings[blank] == MISSING).all(axis=1)
        return Rows(columns, blank, np.zeros_like(blank))
    lines = text.split("\n")[:-1]
    rows = _split(lines, layout)
    other_kind = np.zeros(len(rows), bool)
    if layout.only:
        kinds = [row[layout.only[0]] for row in rows]
        is_other = {kind: words(kind) not in (words(layout.only[1]), []) for kind in set(kinds)}
        other_kind[:] = [is_other[kind] for kind in kinds]
        for at in np.flatnonzero(other_kind).tolist():
            rows[at] = [""] * len(layout.contents)
    columns = {at: parse_column([row[at] for row in rows]) for at in wanted}
    blank, comment = np.zeros((2, len(lines)), bool)
    unread = np.logical_or.reduce([column.spellings >= MISSING for column in columns.values()])
    for at in np.flatnonzero(unread).tolist():
        blank[at] = not "".join(rows[at]).strip()
        comment[at] = COMMENT.match(lines[at]) is not None
    for at in range(len(lines))[-10:]:
        comment[at] |= any(_TOTAL.fullmatch(cell.strip()) for cell in rows[at])
    return Rows(columns, blank, comment | other_kind)


def column_cells(text: str, layout: Layout, index: int) -> list[str]:
    """One column of a block as text, a cell for each of ``parse_rows``' rows."""
    return [row[index] for row in _split(text.removesuffix("\n").split("\n"), layout)]


def join_rows(blocks: Sequence[Rows], wanted: Iterable[int]) -> Rows:
    """The blocks end to end. They are emptied on the way, to keep the peak of memory low."""
    if len(blocks) == 1:
        return blocks[0]._replace(columns={at: blocks[0].columns[at] for at in wanted})
    columns = {
        at: Numbers(*map(np.concatenate, zip(*(b.columns.pop(at) for b in blocks), strict=True)))
        for at in wanted
    }
    blank = np.concatenate([block.blank for block in blocks])
    return Rows(columns, blank, np.concatenate([block.comment for block in blocks]))


def _split(lines: list[str], layout: Layout) -> list[list[str]]:
    width = len(layout.contents)
    rows = [split_line(line, layout.delimiter) for line in lines]
    for at, row in enumerate(rows):
        if len(row) < width:
            row += [""] * (width - len(row))
        # With a number too many, there is no telling which is which.
        elif len(row) > width and parse_number(row[width])[1] not in (MISSING, TEXT):
            rows[at] = ["too many"] * width
    return rows


def _is_sideways(text: str) -> bool:
    """Whether samples run along a few long lines."""
    if len(text) < 1000 or text.count("\n", 0, 1000) > 16 or text.count("\n") > 16:
        return False
    last = text.rstrip().rpartition("\n")[2]
    return len(re.findall(r"\d[,;\t ]", last[:20_000])) > limits.MAX_CHANNELS + 1


def _transposed(path: Path, text: str, overflow: str) -> str:
    if overflow:
        raise InputError(f"{path}: its lines are too long. Save it with one sample a row.")
    lines = [line.strip("[] ") for line in text.split("\n") if line.strip()]
    delimiter = next((mark for mark in ";\t," if mark in lines[-1]), " ")
    rows = [split_line(line, delimiter) for line in lines]
    length = max(map(len, rows))
    above = [line for line, row in zip(lines, rows, strict=True) if len(row) <= length / 2]
    table = [row + [""] * (length - len(row)) for row in rows if len(row) > length / 2]
    return "\n".join([*above, *map(";".join, zip(*table, strict=True)), ""])
