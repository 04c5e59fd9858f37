"""The result that ends a run: its headline in the console, and its tables in a file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bsm.io.atomic import write_text
from bsm.labels import BEAT_CLASSES, DETAILS
from bsm.runs.notation import (
    EACH_RHYTHM,
    MEASURES,
    OVERALL,
    difference,
    digits_of,
    headline_keys,
    name_of,
    number,
    score_of,
    untested_notes,
)
from bsm.runs.score_tables import class_table, step_table, worst_records_table
from bsm.runs.tables import Table, escape_markdown, print_line, print_tables

SCORES = "scores.md"

_OVERALL_SCORES = ("mean_se", "macro_f1", "challenge_score", "accuracy", "majority_rate")
_CHANGES = {"qrs": "QRS"} | {name: f"{name} beats" for name in BEAT_CLASSES}
_CHANGES |= {name: f"{name}, by the second" for name in DETAILS}
_CHANGES |= {"af_duration": "AF or flutter, by time", "strip_af": "AF or flutter, whole strips"}
_PROBES = {
    "map": "the map",
    "twin_map": "the map without the adversary",
    "log_map": "the map's logarithm",
    "accuracy": "the trunk's features",
    "untrained": "an untrained network's map",
    "signal": "the signal",
    "chance": "chance",
    "test_map": "test patients: the map",
    "test_chance": "test patients: chance",
}


def print_headlines(metrics: dict[str, Any], folder: Path) -> None:
    """Print the few scores that sum a run up, and write the tables behind them to ``scores.md``."""
    run = f"{metrics['experiment']}, seed {metrics['seed']}"
    if metrics["simulated"]:
        run += ", SIMULATED"
    side = "test" if any(split["test"] for split in metrics["splits"]) else "validation"
    heading = f"{run}: {side} scores in % [95% interval over patients]"
    tasks: dict[str, Any] = {name: metrics[name] for name in ("rhythm", "beat") if name in metrics}
    changes = (
        [_change_table(metrics["before"]["scores"], metrics[side])] if "before" in metrics else []
    )
    tables = [table.markdown() for table in [*changes, *_tables(metrics, tasks)] if table.rows]
    notes = [f"Note: {escape_markdown(n)}" for n in [*untested_notes(metrics), *metrics["notes"]]]
    write_text(
        folder / SCORES, "\n\n".join([f"# {escape_markdown(heading)}", *tables, *notes]) + "\n"
    )
    print()
    print_line(heading)
    lines = {name: ", ".join(scores) for name, scores in _lines(metrics, tasks, side) if scores}
    for name, line in lines.items():
        print_line(f"  {name:{max(map(len, lines))}}  {line}")
    print_tables(changes, metrics["notes"])
    elapsed_s = metrics["provenance"]["elapsed_s"]
    print_line(f"Finished in {elapsed_s:.0f} s. The full tables are in {folder / SCORES}")


def _lines(
    metrics: dict[str, Any], tasks: dict[str, Any], side: str
) -> Iterator[tuple[str, list[str]]]:
    is_annotator = "calibration" in metrics
    for name, task in tasks.items():
        keys = headline_keys(name, task["labels"])
        if is_annotator and name == "rhythm":
            name, keys = "whole strips", ["AFIB_se", "AFIB_ppv", "AFIB_f1", "accuracy"]
        yield name, [f"{name_of(key)} {score_of(task, key)}" for key in keys]
    for name, reference in metrics["references"].items():
        key = headline_keys("rhythm", tasks["rhythm"]["labels"])[0]
        yield name_of(name), [f"{name_of(key)} {score_of(reference, key)}"]
    if is_annotator:
        scores = metrics[side]
        yield (
            "each rhythm's F1",
            [f"{k[:-3]} {number(scores[k], 0)}" for k in EACH_RHYTHM if k in scores],
        )
        for name in ("test", "validation"):
            scores = metrics.get(name, {})
            yield (
                name,
                [f"{name_of(key)} {number(scores[key])}" for key in OVERALL if key in scores],
            )


def _change_table(before: dict[str, Any], after: dict[str, Any]) -> Table:
    """Each class and rhythm that the records have, with the starting weights' score first."""
    rows = []
    for prefix, name in _CHANGES.items():
        keys = {heading: f"{prefix}_{end}" for end, heading in MEASURES.items()}
        cells = {
            heading: " to ".join(number(own.get(key), digits_of(key)) for own in (before, after))
            for heading, key in keys.items()
            if before.get(key) is not None or after.get(key) is not None
        }
        rows += [{"": name} | cells] if cells else []
    return Table("Before and after fine-tuning, in %, on the same patients", rows)


def _tables(metrics: dict[str, Any], tasks: dict[str, Any]) -> Iterator[Table]:
    yield _overall_table(tasks, metrics["references"])
    for name, task in tasks.items():
        size = f"{task['n_rows']:,} rows from {task['n_patients']:,} patients"
        yield class_table(f"Each {name} class, in {size}", task)
        title = f"Records with the most {name} misses, as Se (count); metrics.json has the rest"
        yield worst_records_table(title, task)
    if "steps" in metrics:
        yield step_table(metrics["steps"], "patients")
    probe = metrics.get("probe") or {}
    rows = [{"from": name, "%": number(probe[k])} for k, name in _PROBES.items() if k in probe]
    yield Table("Beats whose patient a probe names", rows)


def _overall_table(tasks: dict[str, Any], references: dict[str, Any]) -> Table:
    """A column for each task, with the rhythm task's reference points beside it."""
    sources = {name: tasks[name] for name in sorted(tasks)}
    sources |= {name_of(name): reference for name, reference in references.items()}
    rows = []
    for key in _OVERALL_SCORES:
        if cells := {name: score_of(s, key) for name, s in sources.items() if key in s["scores"]}:
            rows.append({"": name_of(key)} | cells)
    if references:
        key = headline_keys("rhythm", tasks["rhythm"]["labels"])[0]
        leads = {
            name_of(name): difference(reference["ours_minus_reference"][key])
            for name, reference in references.items()
        }
        rows.append({"": f"our lead in {name_of(key)}"} | leads)
    return Table("Over all classes", rows)
