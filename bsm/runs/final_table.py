"""The result that ends a run's output: the headline, then the scores behind it."""

from pathlib import Path
from typing import Any

from bsm.runs.notation import difference, headline_keys, name_of, number, score_of, untested_notes
from bsm.runs.score_tables import class_table, worst_records_table
from bsm.runs.tables import Table, print_line, print_tables

_OVERALL_SCORES = ("mean_se", "macro_f1", "challenge_score", "accuracy", "majority_rate")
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
    run = f"{metrics['experiment']}, seed {metrics['seed']}"
    if metrics["simulated"]:
        run += ", SIMULATED"
    print()
    print_line(f"{run}: test scores in % [95% interval over patients]")
    tasks: dict[str, Any] = {name: metrics[name] for name in ("rhythm", "beat") if name in metrics}
    tables = [_overall_table(tasks, metrics["references"])]
    for name, task in tasks.items():
        keys = headline_keys(name, task["labels"])
        print_line(f"  {name:8}" + ", ".join(f"{name_of(k)} {score_of(task, k)}" for k in keys))
        size = f"{task['n_rows']:,} rows from {task['n_patients']:,} patients"
        tables.append(class_table(f"Each {name} class, in {size}", task))
        title = f"Records with the most {name} misses, as Se (count); metrics.json has the rest"
        tables.append(worst_records_table(title, task))
    probe = metrics.get("probe") or {}
    rows = [{"from": name, "%": number(probe[k])} for k, name in _PROBES.items() if k in probe]
    tables.append(Table("Beats whose patient a probe names", rows))
    print_tables(tables, [*untested_notes(metrics), *metrics["notes"]])
    print_line(f"Finished in {metrics['provenance']['elapsed_s']:.0f} s. The run is in {folder}")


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
