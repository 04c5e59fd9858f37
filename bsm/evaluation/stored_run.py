"""The two result files of a run folder: ``predictions.csv`` and ``metrics.json``."""

import csv
import json
import math
import re
from collections import Counter
from collections.abc import Mapping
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

FORMAT = 1
METRICS = "metrics.json"
PREDICTIONS = "predictions.csv"
_COLUMNS = ["task", "fold", "record", "time_s", "truth", "predicted"]
_FORMULA = re.compile(r"\s*[=+\-@']|[\t\r]")
_NUMBER_OR_DATE = re.compile(r"\d[\d\s./:,eE+-]*")


@dataclass(frozen=True, eq=False)
class StoredRun:
    """A finished run: its ``metrics.json``, and each task's counts for each record."""

    folder: Path
    metrics: dict[str, Any]
    records: dict[Task, Tally]

    def patients(self, task: Task, without: str = "") -> Tally:
        """A task's counts for each patient, optionally without one record."""
        return self.records[task].without(without).merged(self.metrics["patients"])


def read_run(folder: Path) -> StoredRun:
    """Read a run folder, and check its format number and that its two files agree."""
    metrics = read_json(folder / METRICS, FORMAT)
    wanted = {"experiment", "seed", "splits", "overrides", "patients", "notes", "provenance"}
    if missing := sorted(wanted - set(metrics)):
        raise InputError(f"{folder / METRICS}: lacks {', '.join(missing)}. Repeat the run.")
    path = folder / PREDICTIONS
    try:
        with path.open(encoding="utf-8", newline="") as file:
            rows = csv.reader(file)
            if next(rows, None) != _COLUMNS:
                raise ValueError("the header is wrong")
            cells = Counter((task, name, truth, call) for task, _, name, _, truth, call in rows)
        tallies = {task: _tally(cells, task, metrics[task]) for task in TASKS if task in metrics}
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Restore it, or repeat the run.") from None
    except (ValueError, KeyError, TypeError, csv.Error):
        raise InputError(
            f"{path}: does not agree with {METRICS}. Restore both, or repeat the run."
        ) from None
    return StoredRun(folder, metrics, tallies)


def write_predictions(path: Path, tables: Mapping[Task, Predictions]) -> None:
    """Write a row for each test beat or window."""
    name, label = cache(_record_as_text), cache(as_text)
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_COLUMNS)
        for task, table in tables.items():
            columns = (table.fold, table.record, table.time_s, table.truth, table.predicted)
            writer.writerows(
                (task, fold, name(record), f"{time_s:.4f}", label(truth), label(call))
                for fold, record, time_s, truth, call in zip(
                    *(column.tolist() for column in columns), strict=True
                )
            )


def as_text(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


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
    whole = json.dumps(value, ensure_ascii=False, allow_nan=False)
    inner = indent + "  "
    if len(whole) > 90 and isinstance(value, dict):
        lines = [f"{inner}{to_json(key)}: {to_json(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if len(whole) > 90 and isinstance(value, list) and isinstance(value[0], dict | list):
        return "[\n" + ",\n".join(inner + to_json(item, inner) for item in value) + f"\n{indent}]"
    return whole


def _record_as_text(record: str) -> str:
    return f"'{record}" if _NUMBER_OR_DATE.fullmatch(record) else as_text(record)


def _tally(cells: Counter[tuple[str, str, str, str]], task: Task, stored: dict[str, Any]) -> Tally:
    labels = tuple(stored["labels"])
    ours = [
        (*(text.removeprefix("'") for text in cell[1:]), n)
        for cell, n in cells.items()
        if cell[0] == task
    ]
    records, index = np.unique(np.array([cell[0] for cell in ours], str), return_inverse=True)
    counts = np.zeros((len(records), len(labels), len(labels)), int)
    for i, (_, truth, call, n) in zip(index, ours, strict=True):
        counts[i, labels.index(truth), labels.index(call)] += n
    if counts.sum(axis=0).tolist() != stored["confusion"]:
        raise ValueError("the confusion matrices differ")
    return Tally(task, labels, records, counts)
