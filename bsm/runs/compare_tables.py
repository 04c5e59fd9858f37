"""Groups of runs as tables: for the terminal, in Markdown and in CSV."""

import csv
import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from bsm.evaluation.scores import TASKS, Task
from bsm.io.cells import text_cell
from bsm.runs.compare import Group, identity, reference_score, title
from bsm.runs.notation import (
    EACH_RHYTHM,
    OVERALL,
    bounds,
    difference,
    digits_of,
    headline_keys,
    name_of,
    number,
    ranking_key,
    spread,
    untested_notes,
)
from bsm.runs.stored import StoredRun
from bsm.runs.tables import Row, Table, escape_markdown

_CSV_COLUMNS = (
    *("experiment", "overrides", "lambda2", "seeds", "simulated", "task", "source", "score"),
    *("mean", "min", "max", "low", "high", "difference", "difference_low", "difference_high"),
    "notes",
)


def tables(groups: Sequence[Group]) -> list[Table]:
    """Each task's main scores, and the paired differences."""
    groups = _by_what_differs(groups)
    is_sweep = len({group["lambda2"] for group in groups} - {None}) > 1
    found = [paper_table(groups)] if is_sweep else []
    found += [*_annotator_tables(groups), *(_score_table(groups, task) for task in TASKS)]
    return [table for table in (*found, _difference_table(groups)) if table.rows]


def paper_table(groups: Sequence[Group]) -> Table:
    """A row for each group, and so for each λ2 of a sweep, with the scores of its last task."""
    rows = []
    for group in _by_what_differs(groups):
        row = _run_cells(group) | {"seeds": str(len(group["seeds"]))}
        for task in [task for task in TASKS if task in group][-1:]:
            labels, scores = group[task]["labels"], group[task]["scores"]
            main, *others = headline_keys(task, labels)
            if task == "rhythm" and len(labels) == 2:
                others[-1:-1] = [f"{labels[1]}_ppv", f"{labels[1]}_f1"]
            row[name_of(main)] = spread(scores[main], digits_of(main))
            row |= {name_of(key): number(scores[key]["mean"], digits_of(key)) for key in others}
            change = (group["versus_lambda2_0"] or {}).get(task)
            row[f"{name_of(main)} against λ2 = 0"] = difference(change[main]) if change else ""
        rows.append(row | {"probe (chance)": _probe(group)})
    return Table("Each λ2 in %: mean (range over seeds) [95% interval]", rows)


def _shared(groups: Sequence[Group]) -> list[str]:
    """The overrides that all of several groups have."""
    first = groups[0]["overrides"] if len(groups) > 1 else []
    return [word for word in first if all(word in group["overrides"] for group in groups)]


def _by_what_differs(groups: Sequence[Group]) -> list[Group]:
    shared = _shared(groups)
    return [g | {"overrides": [w for w in g["overrides"] if w not in shared]} for g in groups]


def runs_table(runs: Sequence[StoredRun], runs_dir: Path) -> Table:
    """Each run's folder and what sets it apart, with the score to choose by."""
    shared = set.intersection(*(set(run.metrics["overrides"]) for run in runs))
    rows = []
    for run in sorted(runs, key=lambda run: run.folder):
        metrics = run.metrics
        if validation := metrics.get("validation"):
            key, task = ranking_key(validation), "beat" if "qrs_se" in validation else "rhythm"
            # A run with no test patients has its validation scores under each task.
            tested = metrics.get("test") or metrics.get(task, {}).get("scores", {})
            tested = tested if metrics["splits"][0]["test"] else {}
            rows.append(
                {
                    "folder": run.folder.relative_to(runs_dir).as_posix(),
                    "settings": " ".join(w for w in metrics["overrides"] if w not in shared),
                    "score": name_of(key),
                    "validation": number(validation.get(key)),
                    "test": number(tested.get(key)),
                }
            )
    return Table("Each run in %: choose by validation", rows if len(rows) > 1 else [])


def notes(groups: Sequence[Group]) -> list[str]:
    """What to know before quoting the scores, each with the runs that it concerns."""
    concerned: dict[str, list[str]] = {}
    for group in _by_what_differs(groups):
        for note in [*group["notes"], *untested_notes(group)]:
            concerned.setdefault(note, []).append(series_name(group))
    found = [f"{', '.join(dict.fromkeys(names))}: {note}" for note, names in concerned.items()]
    return [*found, f"Every run has {' '.join(shared)}"] if (shared := _shared(groups)) else found


def series_name(group: Group) -> str:
    """A group's title without its λ2, which has a column or an axis of its own."""
    recipe = [item for item in group["overrides"] if group["recipe"] and item.startswith("recipe=")]
    name = " ".join([group["experiment"], *recipe, *identity(group).others])
    return f"{name} (simulated)" if group["simulated"] else name


def to_markdown(groups: Sequence[Group]) -> str:
    blocks = ["# Results", *(table.markdown() for table in tables(groups))]
    if remarks := notes(groups):
        blocks += ["## Notes", "\n".join(f"- {escape_markdown(note)}" for note in remarks)]
    return "\n\n".join(blocks) + "\n"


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
    for side, scores in _sides(group):
        for key, mean in scores.items():
            yield side, "ours", key, {"mean": mean, "min": None, "max": None}, {}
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
    references = [name for group in groups for name in group["references"] if task == "rhythm"]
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

        run = _run_cells(group) | {"seeds": str(len(group["seeds"]))}
        is_last_task = task == "rhythm" or "rhythm" not in group
        probe = {"probe (chance)": _probe(group) if is_last_task else ""}
        for name, key, entry in lines:
            digits = digits_of(key)
            row = {"score": name, "mean (range)": spread(entry, digits, interval=False)}
            row["95% interval"] = bounds(entry["interval"], digits) if "interval" in entry else ""
            for reference in references:
                theirs = reference_score(group, reference, key)
                row[name_of(reference)] = number(theirs["mean"]) if theirs else ""
            rows.append(run | row | probe)
            run, probe = {}, {}
    if task == "rhythm" and all(map(_sides, groups)):
        return Table("AF or not in whole strips, in %", rows)
    return Table(f"{task.capitalize()} scores in %", rows)


def _sides(group: Group) -> list[tuple[str, dict[str, float]]]:
    """An annotator's validation and test scores. One that a seed lacks is left out."""
    sides = [(side, group["extra"].get(side)) for side in ("validation", "test")]
    return [
        (side, {key: value for key, value in scores.items() if isinstance(value, float)})
        for side, scores in sides
        if isinstance(scores, dict) and "calibration" in group["extra"]
    ]


def _annotator_tables(groups: Sequence[Group]) -> Iterator[Table]:
    for heading, keys in (("Annotators", OVERALL), ("Each rhythm", EACH_RHYTHM)):
        rows = [
            {"run": series_name(group), "patients": side}
            | {name_of(key): number(scores[key]) for key in keys if key in scores}
            for group in groups
            for side, scores in _sides(group)
        ]
        yield Table(f"{heading} in %, mean over seeds", [row for row in rows if len(row) > 2])


def _difference_table(groups: Sequence[Group]) -> Table:
    rows = []
    for group in groups:
        comparisons = []
        if versus := group["versus_lambda2_0"]:
            named = "" if versus["experiment"] == group["experiment"] else f" ({title(versus)})"
            comparisons += [
                (f"λ2 = 0{named}", versus["seeds"], task, versus[task])
                for task in TASKS
                if task in versus
            ]
        comparisons += [
            (name_of(name), group["seeds"], "rhythm", reference["ours_minus_reference"])
            for name, reference in group["references"].items()
        ]
        run = _run_cells(group)
        for other, seeds, task, changes in comparisons:
            key = headline_keys(task, group[task]["labels"])[0]
            row = {"minus": other, "seeds": str(len(seeds)), "score": f"{task} {name_of(key)}"}
            row["difference (range) [95% interval]"] = difference(changes[key], digits_of(key))
            rows.append(run | row)
            run = {}
    return Table("Paired differences in points", rows)


def _run_cells(group: Group) -> Row:
    lambda2 = "" if group["lambda2"] is None else f"{group['lambda2']:g}"
    return {"run": series_name(group), "λ2": lambda2}


def _probe(group: Group) -> str:
    probe = group["probe"]
    if not probe:
        return ""
    view, entry = ("map ", probe["map"]) if "map" in probe else ("", probe)
    return f"{view}{number(entry['mean'])} ({number(probe['chance'])})"
