"""Tables of scores on the terminal."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print text as it is, with the first column to the left and the others to the right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for i, name in enumerate(header):
        table.add_column(name, justify="right" if i else "left")
    for row in rows:
        table.add_row(*row)
    # Wider than any table: a narrow terminal may fold a line, but must not cut a number short.
    console = Console(markup=False, highlight=False, emoji=False, width=10_000)
    console.print(f"\n{title}", style="bold")
    console.print(table)
