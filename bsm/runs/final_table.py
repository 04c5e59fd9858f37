"""The tables printed at the end of a run."""

from pathlib import Path
from typing import Any

from bsm.evaluation.scores import TASKS
from bsm.runs.notation import (
    NO_SCORE,
    difference,
    digits_of,
    headline_keys,
    name_of,
    number,
    untested_notes,
)
from bsm.runs.terminal import print_class_scores, print_line, print_table, score_cell

_SUMMARIES = ("mean_se", "macro_f1", "challenge_score", "accuracy", "majority_rate")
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


def print_final_table(metrics: dict[str, Any], folder: Path) -> None:
    """Print the content of ``metrics.json``."""
    name = f"{metrics['experiment']}, seed {metrics['seed']}"
    if metrics["simulated"]:
        name += ", SIMULATED"
    for task in TASKS:
        if entry := metrics.get(task):
            size = f"{entry['n_rows']:,} rows from {entry['n_patients']:,} patients"
            print_class_scores(f"{name}: {task} scores in % [95% interval], {size}", entry)
            _print_summary(task, entry, metrics["references"] if task == "rhythm" else {})
            _print_records(task, entry)
    if probe := metrics.get("probe"):
        rows = [[name, number(probe[key])] for key, name in _PROBES.items() if key in probe]
        print_table("Beats whose patient a probe names", ["from", "%"], rows)
    print()
    for note in [*untested_notes(metrics), *metrics["notes"]]:
        print_line(f"Note: {note}")
    print_line(f"Finished in {metrics['provenance']['elapsed_s']:.0f} s. The run is in {folder}")


def _print_summary(task: str, entry: dict[str, Any], references: dict[str, Any]) -> None:
    keys = [key for key in _SUMMARIES if key in entry["scores"]]
    rows = [
        [name_of(key), *(score_cell(source, key) for source in (entry, *references.values()))]
        for key in keys
    ]
    if references:
        key = headline_keys(task, entry["labels"])[0]
        leads = [reference["ours_minus_reference"][key] for reference in references.values()]
        cells = [difference(lead) for lead in leads]
        rows.append([f"our lead in {name_of(key)}", "", *cells])
    print_table("Over all classes", ["", "ours", *map(name_of, references)], rows)


def _print_records(task: str, entry: dict[str, Any]) -> None:
    records = entry.get("records", {})
    # Where each record is one example, its sensitivity is only a yes or a no.
    if len(records) < 2 or entry["n_rows"] == len(records):
        return
    classes = list(next(iter(records.values()))["counts"])
    classes = [label for label in classes if label not in entry["untested"]]
    detection = [key for key in ("qrs_se", "qrs_ppv") if key in entry["scores"]]
    rows = [
        [name, *(number(record["scores"][key], digits_of(key)) for key in detection)]
        + [
            f"{number(record['scores'][f'{label}_se'])} ({n:,})"
            if (n := record["counts"][label])
            else NO_SCORE
            for label in classes
        ]
        for name, record in records.items()
    ]
    header = ["record", *map(name_of, detection), *(f"{label} Se" for label in classes)]
    print_table(f"Each record's {task} sensitivities (count)", header, rows)
