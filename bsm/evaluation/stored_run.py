"""The result files of a run folder: ``metrics.json`` and the tables of answers."""

import csv
import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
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

FORMAT = 1
METRICS = "metrics.json"
PREDICTIONS = "predictions.csv"
REFERENCES = "references.csv"
COMMON_KEYS = (
    *("format", "experiment", "seed", "overrides", "simulated", "notes"),
    *("references", "provenance", "splits", "patients"),
)
"""The keys of every ``metrics.json``. Beside them are its tasks, and the method's own values."""

_COLUMNS = ["task", "fold", "record", "time_s", "truth", "predicted"]
_NUMBER_OR_DATE = re.compile(r"\d[\d\s./:,eE+-]*")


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
    if missing := [key for key in COMMON_KEYS if key not in metrics]:
        raise InputError(f"{folder / METRICS}: lacks {', '.join(missing)}. Repeat the run.")
    tasks = [task for task in TASKS if task in metrics]
    with _blaming(folder / PREDICTIONS):
        cells = _count_cells(folder / PREDICTIONS)
        records = {task: _tally(cells, task, metrics[task], task, metrics) for task in tasks}
    with _blaming(folder / REFERENCES):
        cells = _count_cells(folder / REFERENCES) if metrics["references"] else Counter()
        references = {
            name: _tally(cells, name, entry, "rhythm", metrics)
            for name, entry in metrics["references"].items()
        }
    return StoredRun(folder, metrics, records, references)


def write_predictions(path: Path, tables: Iterable[tuple[str, Predictions]]) -> None:
    """Write a row for each test beat or window, with its table's name in the first column."""
    name, label = cache(_record_cell), cache(text_cell)
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_COLUMNS)
        for task, table in tables:
            columns = (table.fold, table.record, table.time_s, table.truth, table.predicted)
            writer.writerows(
                (label(task), fold, name(record), f"{time_s:.4f}", label(truth), label(call))
                for fold, record, time_s, truth, call in zip(
                    *(column.tolist() for column in columns), strict=True
                )
            )


def read_json(path: Path, format_number: int) -> dict[str, Any]:
    """Read one of our JSON files, which must carry the given format number."""
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    except ValueError:
        raise InputError(f"{path}: not valid JSON. Restore it, or move it away.") from None
    if not isinstance(content, dict) or "format" not in content:
        raise InputError(f"{path}: has no format number, so bsm did not write it. Move it away.")
    if content["format"] != format_number:
        raise InputError(
            f"{path}: has format {content['format']}, and this version of bsm reads format "
            f"{format_number}. Use the version that wrote it."
        )
    return content


def plain(value: Any, digits: int | None = None) -> Any:
    """``value`` in JSON's own types, with ``None`` for NaN and floats rounded to ``digits``."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item, digits) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, digits) for item in value]
    if isinstance(value, float):
        if not math.isfinite(value):
            return None
        return value if digits is None else round(value, digits)
    return str(value) if isinstance(value, Path) else value


def to_json(value: Any, indent: str = "") -> str:
    """JSON for people and diffs: a line for each key, with short or flat values kept whole."""
    whole = json.dumps(value, allow_nan=False)
    inner = indent + "  "
    if len(whole) > 90 and isinstance(value, dict):
        lines = [f"{inner}{to_json(key)}: {to_json(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if len(whole) > 90 and isinstance(value, list) and isinstance(value[0], dict | list):
        return "[\n" + ",\n".join(inner + to_json(item, inner) for item in value) + f"\n{indent}]"
    return whole


def _record_cell(record: str) -> str:
    return f"'{record}" if _NUMBER_OR_DATE.fullmatch(record) else text_cell(record)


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
    position = {text_cell(label): i for i, label in enumerate(labels)}
    named = {_record_cell(name): name for split in metrics["splits"] for name in split["test"]}
    table = text_cell(table)
    ours = [
        (named.get(record, record), position[truth], position[call], n)
        for (of_table, record, truth, call), n in cells.items()
        if of_table == table
    ]
    records, index = np.unique(np.array([cell[0] for cell in ours], str), return_inverse=True)
    counts = np.zeros((len(records), len(labels), len(labels)), int)
    for i, (_, row, column, n) in zip(index, ours, strict=True):
        counts[i, row, column] += n
    if counts.sum(axis=0).tolist() != entry["confusion"]:
        raise ValueError("the confusion matrices differ")
    return Tally(task, labels, records, counts)


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Restore it, or repeat the run.") from None
    except (ValueError, KeyError, TypeError, AttributeError, csv.Error):
        raise InputError(
            f"{path}: does not agree with {METRICS}. Restore both, or repeat the run."
        ) from None
