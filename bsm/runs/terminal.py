"""Tables of scores on the terminal."""

import sys
from collections.abc import Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from bsm.runs.notation import digits_of, number, printable, with_interval

_PLAIN_SPELLINGS = {"λ": "lambda", "−": "-", "–": "-"}


def print_line(text: str) -> None:
    """Print text that may hold a user's names, or signs that the output's encoding lacks."""
    print(_shown(text), flush=True)


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print text as it is, with the first column to the left and the others to the right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for i, name in enumerate(header):
        table.add_column(_shown(name), justify="right" if i else "left")
    for row in rows:
        table.add_row(*map(_shown, row), *[""] * (len(header) - len(row)))
    # Wider than any table: a narrow terminal may fold a line, but must not cut a number short.
    console = Console(markup=False, highlight=False, emoji=False, width=10_000)
    console.print(f"\n{_shown(title)}", style="bold")
    console.print(table)


def score_cell(metrics: dict[str, Any], key: str) -> str:
    """One of a task's scores, with its interval."""
    return with_interval(metrics["scores"][key], metrics["intervals"][key], digits_of(key))


def print_class_scores(title: str, metrics: dict[str, Any]) -> None:
    """Print a task's Se, +P and F1 for each class, and the averages over records if it has them."""
    counts = dict(zip(metrics["labels"], map(sum, metrics["confusion"]), strict=True))
    classes = [label for label in counts if f"{label}_se" in metrics["scores"]]
    lines = [(label, f"{counts[label]:,}", metrics, label) for label in classes]
    if "qrs_se" in metrics["scores"]:
        lines.insert(0, ("QRS", f"{sum(counts[label] for label in classes):,}", metrics, "qrs"))
    if rest := metrics.get("without_top_s_record"):
        lines.append((f"S without {rest['record']}", "", rest, "S"))
    rows = []
    for name, count, source, prefix in lines:
        se, ppv, f1 = (f"{prefix}_{measure}" for measure in ("se", "ppv", "f1"))
        row = [name, count, score_cell(source, se), score_cell(source, ppv)]
        row.append(score_cell(source, f1) if f1 in source["scores"] else "")
        if "average" in source:
            row += [number(source["average"][key], digits_of(key)) for key in (se, ppv)]
        rows.append(row)
    averages = ["avg Se", "avg +P"] if "average" in metrics else []
    print_table(title, ["", "count", "Se", "+P", "F1", *averages], rows)


def _shown(text: str) -> str:
    # Redirected output on Windows is in a code page with no Greek and no minus sign.
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    text = printable(text)
    for sign, spelling in _PLAIN_SPELLINGS.items():
        if not sign.encode(encoding, "ignore"):
            text = text.replace(sign, spelling)
    return text.encode(encoding, "replace").decode(encoding)
