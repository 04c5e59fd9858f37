"""A table of text, for the terminal, Markdown, CSV or LaTeX. Any cell may hold a user's names."""

import csv
import io
import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass

from rich import box
from rich.console import Console
from rich.table import Table as RichTable

from bsm.io.cells import text_cell

Row = dict[str, str]
"""Cells by the heading of their column. A cell that is left out is blank."""

_PLAIN_SPELLINGS = {"λ": "lambda", "−": "-", "–": "-"}
_LATEX = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {sign: f"{{{sign}}}" for sign in "[]*"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"λ": r"$\lambda$", "−": "$-$", "–": "--", "<": "$<$", ">": "$>$", "|": "$|$"}
_NUMBER = re.compile(r"\d+(\.\d+)?")
_BREAKS = re.compile(r"[\t\n\r\u2028\u2029]+")
_NOT_TEXT = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
# An underscore between two letters or digits is never emphasis, so names stay readable.
_MARKUP = re.compile(r"[\\|<*`&~$]|(?<=\])\(|(?<![^\W_])_|_(?![^\W_])")


@dataclass(frozen=True)
class Table:
    """Columns stand in the order in which the rows name them. An empty column is left out."""

    title: str
    rows: list[Row]

    def cells(self) -> list[list[str]]:
        """The headings, and then each row."""
        named = dict.fromkeys(heading for row in self.rows for heading in row)
        headings = [heading for heading in named if any(row.get(heading) for row in self.rows)]
        return [headings, *([row.get(heading, "") for heading in headings] for row in self.rows)]

    def markdown(self) -> str:
        cells = self.cells()
        headings, *rows = (f"| {' | '.join(map(escape_markdown, line))} |" for line in cells)
        return "\n".join([f"## {self.title}", "", headings, "|---" * len(cells[0]) + "|", *rows])

    def csv(self) -> str:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            [cell if _NUMBER.fullmatch(cell) else text_cell(cell) for cell in line]
            for line in self.cells()
        )
        return text.getvalue().removesuffix("\n")

    def latex(self) -> str:
        """A ``tabular`` that needs no package."""
        cells = self.cells()
        headings, *rows = (rf"{' & '.join(map(_escape_latex, line))} \\" for line in cells)
        begin = rf"\begin{{tabular}}{{l{'r' * (len(cells[0]) - 1)}}}"
        rule = r"\hline"
        return "\n".join(
            [f"% {self.title}", begin, rule, headings, rule, *rows, rule, r"\end{tabular}"]
        )


def print_tables(tables: Iterable[Table], notes: Iterable[str] = ()) -> None:
    """Print the tables that have rows, and then the notes."""
    # Wider than any table: a narrow terminal may fold a line, but must not cut a number short.
    console = Console(markup=False, highlight=False, emoji=False, width=10_000)
    for table in (table for table in tables if table.rows):
        headings, *rows = table.cells()
        grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
        for i, heading in enumerate(headings):
            grid.add_column(_encodable(heading), justify="right" if i else "left")
        for row in rows:
            grid.add_row(*map(_encodable, row))
        console.print(f"\n{_encodable(table.title)}", style="bold")
        console.print(grid)
    print(flush=True)
    for note in notes:
        print_line(f"Note: {note}")


def print_line(text: str) -> None:
    """Print text that may hold a user's names, or signs that the output's encoding lacks."""
    print(_encodable(text), flush=True)


def printable(text: str) -> str:
    """One line, with U+FFFD for control codes and for a file name's bytes that are not UTF-8."""
    return _NOT_TEXT.sub("\ufffd", _BREAKS.sub(" ", text))


def escape_markdown(text: str) -> str:
    """Keep a user's text from ending a cell, or becoming markup."""
    return _MARKUP.sub(r"\\\g<0>", printable(text))


def _escape_latex(text: str) -> str:
    return printable(text).translate(str.maketrans(_LATEX)).replace(r"$\lambda$2", r"$\lambda_2$")


def _encodable(text: str) -> str:
    # Redirected output on Windows is in a code page with no Greek and no minus sign.
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    text = printable(text)
    for sign, spelling in _PLAIN_SPELLINGS.items():
        if not sign.encode(encoding, "ignore"):
            text = text.replace(sign, spelling)
    return text.encode(encoding, "replace").decode(encoding)
