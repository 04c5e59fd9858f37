"""Read a small CSV that a person or another tool wrote, by its headings."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from bsm.errors import InputError
from bsm.io.decoding import decode
from bsm.io.problems import read_bytes

_DECIMAL_COMMA = re.compile(r"-?\d+,(\d\d?|\d{4,})|0,\d+")
"""A number whose comma cannot be one of thousands."""


class Row(NamedTuple):
    where: str
    """The file and the line, for a message."""
    cells: dict[str, str]
    """By role, for the roles that the table has."""
    notes: dict[str, str]
    """The further cells, by their headings."""
    has_decimal_commas: bool = False

    def figure(self, role: str) -> str:
        """That cell, with a decimal comma as a point."""
        text = self.cells.get(role, "")
        mark = "." if self.has_decimal_commas else ","
        if re.fullmatch(rf"[1-9]\d{{0,2}}[{mark}]\d{{3}}", text):
            raise InputError(
                f"{self.where}: {text} can be read in two ways. "
                f"Write {text.replace(mark, '')}, or {text}0 if that is a fraction."
            )
        return re.sub(r"^(-?\d+),(\d+)$", r"\1.\2", text)


def read_rows(path: Path, roles: Mapping[str, str], one_of: Collection[str]) -> list[Row]:
    """``roles`` lists the headings that can play each, the likeliest first, with spaces between.

    The table begins at the first line that has a heading for ``one_of`` them.
    """
    # With more code pages to choose from, a few accents in UTF-8 can pass for Japanese.
    text = decode(read_bytes(path, "Check the path."), ["cp1252"])
    for delimiter in ",;\t":
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        lines = ((f"{path}, line {reader.line_num}", [c.strip() for c in row]) for row in reader)
        try:
            for _, headings in lines:
                keys = heading_keys(headings)
                places = {
                    role: keys.index(name)
                    for role, names in roles.items()
                    for name in reversed(names.split())
                    if name in keys
                }
                if places.keys() & one_of:
                    rows = list(_rows(lines, headings, places))
                    if any(_DECIMAL_COMMA.fullmatch(c) for r in rows for c in r.cells.values()):
                        return [row._replace(has_decimal_commas=True) for row in rows]
                    return rows
        except csv.Error as error:
            raise InputError(f"{path}: not a CSV file ({error}). Save it as one.") from None
    raise InputError(f"{path}: has no column named {' or '.join(one_of)}. Add a line of headings.")


def heading_keys(headings: list[str]) -> list[str]:
    return [re.sub(r"\W+", "_", heading.lower()).strip("_") for heading in headings]


def _rows(
    lines: Iterator[tuple[str, list[str]]], headings: list[str], places: dict[str, int]
) -> Iterator[Row]:
    others = {name: at for at, name in enumerate(headings) if name and at not in places.values()}
    for where, cells in lines:
        if any(cells) and not cells[0].startswith("# ") and cells != headings:
            if any(cells[len(headings) :]):
                raise InputError(f"{where}: has more cells than headings. Quote any with a comma.")
            cells += [""] * len(headings)
            known, notes = ({k: cells[at] for k, at in own.items()} for own in (places, others))
            yield Row(where, known, notes)
