"""Summaries of runs as tables: for the terminal, in Markdown and in CSV."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from bsm.evaluation.scores import TASKS, Task
from bsm.io.cells import text_cell
from bsm.runs.notation import (
    bounds,
    difference,
    digits_of,
    headline_keys,
    name_of,
    number,
    printable,
    spread,
    untested_notes,
)
from bsm.runs.results import Group, identity
from bsm.runs.results_store import title

_CSV_COLUMNS = (
    *("experiment", "overrides", "lambda2", "seeds", "simulated", "task", "source", "score"),
    *("mean", "min", "max", "low", "high", "difference", "difference_low", "difference_high"),
    "notes",
)
# An underscore between two letters or digits is never emphasis, so names stay readable.
_MARKUP = re.compile(r"[\\|<*`&~$]|(?<=\])\(|(?<![^\W_])_|_(?![^\W_])")


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def tables(groups: Sequence[Group]) -> list[Table]:
    """Each task's main scores, and the paired differences. Columns with no entry are left out."""
    found = [_score_table(groups, task) for task in TASKS] + [_difference_table(groups)]
    return [_without_empty_columns(table) for table in found if table.rows]


def notes(groups: Sequence[Group]) -> list[str]:
    """What to know before quoting the scores, each with the runs that it concerns."""
    concerned: dict[str, list[str]] = {}
    for group in groups:
        for note in [*group["notes"], *untested_notes(group)]:
            concerned.setdefault(note, []).append(series_name(group))
    return [f"{', '.join(dict.fromkeys(names))}: {note}" for note, names in concerned.items()]


def series_name(group: Group) -> str:
    """A group's title without its λ2, which has a column or an axis of its own."""
    recipe = [item for item in group["overrides"] if group["recipe"] and item.startswith("recipe=")]
    name = " ".join([group["experiment"], *recipe, *identity(group).others])
    return f"{name} (simulated)" if group["simulated"] else name


def to_markdown(groups: Sequence[Group]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(map(_escaped, cells)) + " |"

    lines = ["# Results"]
    for table in tables(groups):
        lines += ["", f"## {table.title}", "", line(table.header), "|---" * len(table.header) + "|"]
        lines += map(line, table.rows)
    if remarks := notes(groups):
        lines += ["", "## Notes", "", *(f"- {_escaped(note)}" for note in remarks)]
    return "\n".join(lines) + "\n"


def to_csv(groups: Sequence[Group]) -> str:
    """A row for every score of every group."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_CSV_COLUMNS)
    for group in groups:
        settings = [group["experiment"], " ".join(group["overrides"]), group["lambda2"]]
        settings += [" ".join(map(str, group["seeds"])), group["simulated"]]
        for task, source, key, entry, change in _all_scores(group):
            row = [*settings, task, source, key, entry["mean"], entry["min"], entry["max"]]
            row += [*(entry.get("interval") or (None, None)), change.get("difference")]
            row += [*(change.get("interval") or (None, None)), " ".join(group["notes"])]
            writer.writerow(text_cell(cell) if isinstance(cell, str) else cell for cell in row)
    return text.getvalue()


def _all_scores(group: Group) -> Iterator[tuple[str, str, str, dict[str, Any], dict[str, Any]]]:
    """Task, source, score's key, its spread, and its paired difference if it has one."""
    versus = group["versus_lambda2_0"] or {}
    for task in (task for task in TASKS if task in group):
        for key, entry in group[task]["scores"].items():
            yield task, "ours", key, entry, versus.get(task, {}).get(key, {})
        if rest := group[task].get("without_top_s_record"):
            for key, entry in rest["scores"].items():
                yield task, f"ours without {rest['record']}", key, entry, {}
        for label, records in group[task].get("few_records", {}).items():
            for record, entry in records.items():
                yield task, f"ours in {record}", f"{label}_se", entry, {}
    for name, reference in group["references"].items():
        for key, entry in reference["scores"].items():
            yield "rhythm", name, key, entry, reference["ours_minus_reference"][key]
    if probe := group["probe"]:
        yield "probe", "ours", "accuracy", probe, {}
        for view, entry in probe.items():
            if isinstance(entry, dict):
                yield "probe", "ours", view, entry, {}
        chance = dict.fromkeys(("mean", "min", "max"), probe["chance"])
        yield "probe", "chance", "accuracy", chance, {}


def _score_table(groups: Sequence[Group], task: Task) -> Table:
    groups = [group for group in groups if task in group]
    references = list(dict.fromkeys(name for group in groups for name in group["references"]))
    references = references if task == "rhythm" else []
    rows = []
    for group in groups:
        summary = group[task]
        keys = headline_keys(task, summary["labels"])
        lines = [(name_of(key), key, summary["scores"][key]) for key in keys]
        if rest := summary.get("without_top_s_record"):
            lines.append((f"S F1 without {rest['record']}", "", rest["scores"]["S_f1"]))
        for label, records in summary.get("few_records", {}).items():
            if f"{label}_se" in keys and len(records) < summary["n_records"]:
                lines += [(f"{label} Se in {name}", "", entry) for name, entry in records.items()]

        start = [series_name(group), _lambda2(group), str(len(group["seeds"]))]
        end = [_probe(group) if task == "rhythm" or "rhythm" not in group else ""]
        for name, key, entry in lines:
            digits = digits_of(key)
            theirs = [group["references"].get(n, {}).get("scores", {}).get(key) for n in references]
            cells = [name, spread(entry, digits, interval=False)]
            cells += [bounds(entry["interval"], digits) if "interval" in entry else ""]
            cells += [number(other["mean"]) if other else "" for other in theirs]
            rows.append([*start, *cells, *end])
            start, end = [""] * len(start), [""]
    header = ["run", "λ2", "seeds", "score", "mean (range)", "95% interval"]
    header += [*map(name_of, references), "probe (chance)"]
    return Table(f"{task.capitalize()} scores in %", header, rows)


def _difference_table(groups: Sequence[Group]) -> Table:
    rows = []
    for group in groups:
        comparisons = []
        if versus := group["versus_lambda2_0"]:
            twin = "" if versus["experiment"] == group["experiment"] else f" ({title(versus)})"
            comparisons += [
                (f"λ2 = 0{twin}", versus["seeds"], task, versus[task])
                for task in TASKS
                if task in versus
            ]
        comparisons += [
            (name_of(name), group["seeds"], "rhythm", reference["ours_minus_reference"])
            for name, reference in group["references"].items()
        ]
        start = [series_name(group), _lambda2(group)]
        for other, seeds, task, changes in comparisons:
            key = headline_keys(task, group[task]["labels"])[0]
            change = difference(changes[key], digits_of(key))
            rows.append([*start, other, str(len(seeds)), f"{task} {name_of(key)}", change])
            start = ["", ""]
    header = ["run", "λ2", "minus", "seeds", "score", "difference (range) [95% interval]"]
    return Table("Paired differences in points", header, rows)


def _lambda2(group: Group) -> str:
    return "" if group["lambda2"] is None else f"{group['lambda2']:g}"


def _probe(group: Group) -> str:
    probe = group["probe"]
    if not probe:
        return ""
    view, entry = ("map ", probe["map"]) if "map" in probe else ("", probe)
    return f"{view}{number(entry['mean'])} ({number(probe['chance'])})"


def _without_empty_columns(table: Table) -> Table:
    used = [i for i in range(len(table.header)) if any(row[i] for row in table.rows)]
    header, *rows = ([row[i] for i in used] for row in [table.header, *table.rows])
    return Table(table.title, header, rows)


def _escaped(text: str) -> str:
    """Names and notes are users' text: keep them from ending a cell, or becoming markup."""
    return _MARKUP.sub(r"\\\g<0>", printable(text))
