"""The result files of a run folder: ``metrics.json`` and the tables of answers."""

import csv
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bsm.errors import InputError
from bsm.evaluation.bootstrap import Tally
from bsm.evaluation.predictions import Predictions
from bsm.evaluation.scores import TASKS, Task
from bsm.io.atomic import atomic_path
from bsm.io.cells import text_cell
from bsm.io.json_files import read_json
from bsm.recording import IntArray
from bsm.runs.layout import Layout, misfit

FORMAT = 1
METRICS = "metrics.json"
PREDICTIONS = "predictions.csv"
REFERENCES = "references.csv"

SETTINGS: dict[str, Layout] = {
    "experiment": str,
    "overrides": [str],
    "lambda2?": int | float,
    "recipe?": str,
}
"""What tells one run from another, the seed aside."""

_METRICS: dict[str, Layout] = {
    "format": int,
    **SETTINGS,
    "seed": int,
    "simulated": bool,
    "notes": [str],
    "references": dict,
    "provenance": {
        "finished": str,
        "elapsed_s": int | float,
        "peak_memory_mb": int | float | None,
        "git_commit": str | None,
        "cuda_devices": int,
        "cpu_threads": int,
    },
    "splits": [{"train": [str], "val": [str], "test": [str], "exemption?": str}],
    "patients": dict,
    "probe?": {"accuracy": int | float | None, "chance": int | float | None},
}
_TASK: Layout = {
    "labels": [str],
    "confusion": [[int]],
    "untested": [str],
    **dict.fromkeys(("n_rows", "n_records", "n_patients"), int),
}

COMMON_KEYS = tuple(key.removesuffix("?") for key in _METRICS)
"""The keys that mean the same in every run. Beside them are its tasks and the method's own."""

_COLUMNS = ["task", "fold", "record", "time_s", "truth", "predicted"]


@dataclass(frozen=True, eq=False)
class StoredRun:
    """A finished run: its ``metrics.json``, and each record's counts by task and by reference."""

    folder: Path
    metrics: dict[str, Any]
    records: dict[Task, Tally]
    references: dict[str, Tally]

    def patients(self, task: Task, without: str = "") -> Tally:
        """A task's counts for each patient, optionally without one record."""
        return self.records[task].without(without).merged(self.metrics["patients"])

    def reference(self, name: str) -> Tally:
        """A reference point's counts for each patient."""
        return self.references[name].merged(self.metrics["patients"])


def read_run(folder: Path) -> StoredRun:
    """Read a run folder, and check its format number and that its files agree."""
    metrics = read_json(folder / METRICS, FORMAT)
    tasks = [task for task in TASKS if task in metrics]
    if fault := misfit(metrics, _METRICS | dict.fromkeys(tasks, _TASK)):
        raise InputError(f"{folder / METRICS}: {fault}. Restore it, or repeat the run.")
    with _reading(folder / PREDICTIONS):
        cells = _count_cells(folder / PREDICTIONS)
        records = {task: _tally(cells, task, metrics[task], task, metrics) for task in tasks}
    with _reading(folder / REFERENCES):
        cells = _count_cells(folder / REFERENCES) if metrics["references"] else Counter()
        references = {
            name: _tally(cells, name, entry, "rhythm", metrics)
            for name, entry in metrics["references"].items()
        }
    return StoredRun(folder, metrics, records, references)


def write_predictions(path: Path, tables: Iterable[tuple[str, Predictions]]) -> None:
    """Write a row for each test beat or window, with its table's name in the first column."""
    cell = cache(text_cell)
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_COLUMNS)
        for task, table in tables:
            columns = (table.fold, table.record, table.time_s, table.truth, table.predicted)
            writer.writerows(
                (cell(task), fold, cell(record), f"{time_s:.4f}", cell(truth), cell(call))
                for fold, record, time_s, truth, call in zip(
                    *(column.tolist() for column in columns), strict=True
                )
            )


def _by_cell(names: Sequence[str]) -> dict[str, str]:
    """Each name, by any way that a table may spell it. Format 1 leaves the apostrophe optional."""
    spellings = {cell: name for name in names for cell in (name, f"'{name}")}
    return spellings | {text_cell(name): name for name in names}


def _count_cells(path: Path) -> Counter[tuple[str, ...]]:
    with path.open(encoding="utf-8", newline="") as file:
        rows = csv.reader(file)
        if next(rows, None) != _COLUMNS:
            raise ValueError("the header is wrong")
        return Counter((table, record, truth, call) for table, _, record, _, truth, call in rows)


def _tally(
    cells: Counter[tuple[str, ...]],
    table: str,
    entry: dict[str, Any],
    task: Task,
    metrics: dict[str, Any],
) -> Tally:
    labels = tuple(metrics[task]["labels"])
    position = {cell: labels.index(label) for cell, label in _by_cell(labels).items()}
    named = _by_cell([name for split in metrics["splits"] for name in split["test"]])
    table = text_cell(table)
    shape = (len(labels), len(labels))
    matrices: dict[str, IntArray] = defaultdict(lambda: np.zeros(shape, int))
    for (of_table, record, truth, call), n in cells.items():
        if of_table == table:
            matrices[named.get(record, record)][position[truth], position[call]] += n
    records = sorted(matrices)
    counts = np.array([matrices[name] for name in records]).reshape(-1, *shape)
    if counts.sum(axis=0).tolist() != entry["confusion"]:
        raise ValueError("the confusion matrices differ")
    return Tally(task, labels, np.array(records, str), counts)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Turn any fault in a table of answers into a refusal that names its file."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Restore it, or repeat the run.") from None
    except (ValueError, KeyError, TypeError, AttributeError, csv.Error):
        raise InputError(
            f"{path}: does not agree with {METRICS}. Restore both, or repeat the run."
        ) from None
