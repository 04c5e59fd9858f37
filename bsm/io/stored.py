"""Read back the results that any release has written."""

import csv
import json
import os
import zipfile
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from bsm.errors import InputError
from bsm.io.json_files import read_json
from bsm.io.outputs import FORMAT, output_paths
from bsm.io.tables import TYPES, Columns
from bsm.recording import Annotation, Beats, Episode, Hour, Seconds, Summary, Uncorrected, Waves

_DAMAGE = (OSError, ValueError, LookupError, TypeError, EOFError, csv.Error, zipfile.BadZipFile)


def load(result: str | os.PathLike[str]) -> Annotation:
    """The annotation that ``bsm annotate`` stored as ``FOLDER/NAME``, or with this summary file.

    What an earlier release did not store, such as the waves, is empty.
    """
    result = Path(result).expanduser()
    paths = output_paths(result.parent, result.name.removesuffix(".summary.json"))
    if not paths.summary.is_file():
        raise InputError(
            f"{result}: no stored result, as there is no {paths.summary.name}. "
            "Give the folder of results and the recording's name, such as results/night."
        )
    summary, path = read_summary(paths.summary)[0], paths.beats
    try:
        table = _read_table(path)
        samples, labels, times_s = (table.pop(name) for name in ("sample", "label", "time_s"))
        if len(samples) != sum(summary.beat_counts.values()):
            raise ValueError("cut off")
        if "nn" in table:
            table["nn"] = table["nn"].astype(bool)
        beats = Beats(samples, labels, table.pop("score"), times_s, **table)
        rows = _read_rows(path := paths.rhythms)
        rhythms = tuple(Episode(**row) for row in rows)
        if rhythms[-1].end_s < summary.span_s[1] - 0.01:
            raise ValueError("cut off")
        events = _read_rows(path := paths.events)
        hours = _read_rows(path) if (path := paths.hours).exists() else []
        parts: dict[str, Any] = {"hours": tuple(Hour(**row) for row in hours)}
        if summary.rhythm_s:  # Earlier releases wrote neither that nor the arrays.
            with (path := paths.arrays).open("rb") as file, np.load(file) as arrays:
                parts["waves"] = Waves(*(arrays[name] for name in Waves._fields))
                parts["seconds"] = Seconds(*(arrays[name] for name in Seconds._fields))
                parts["legacy_events"] = "legacy_events" in arrays
                parts["uncorrected"] = _uncorrected(arrays) if "uncorrected" in arrays else None
                for event, score in zip(events, arrays["event_scores"].tolist(), strict=True):
                    event["score"] = score
        path = paths.events
        return Annotation(beats, rhythms, tuple(Episode(**row) for row in events), summary, **parts)
    except _DAMAGE:
        raise InputError(
            f"{path}: missing, damaged or edited. Annotate the recording again, with --force. "
            "Changes belong in NAME.corrections.csv."
        ) from None


def _uncorrected(arrays: Mapping[str, Any]) -> Uncorrected:
    names = ("samples", "labels", "scores", "times_s")
    beats = Beats(*(arrays[f"uncorrected_{name}"] for name in names))
    rhythms, rhythm, warnings = json.loads(arrays["uncorrected"].item())
    return Uncorrected(beats, tuple(Episode(**own) for own in rhythms), rhythm, tuple(warnings))


def read_summary(path: Path) -> tuple[Summary, dict[str, Any]]:
    """The summary, and all of the file's keys."""
    stored = read_json(path, FORMAT)
    known = {field.name: stored[field.name] for field in fields(Summary) if field.name in stored}
    try:
        lists = {name: tuple(known.get(name, ())) for name in ("warnings", "leads", "findings")}
        known.update(lists)
        return Summary(**known), stored
    except TypeError:
        raise InputError(f"{path}: lacks some of a summary's keys. Annotate it again.") from None


def _read_table(path: Path) -> Columns:
    with path.open(encoding="utf-8-sig", newline="") as file:
        names, *rows = filter(None, csv.reader(file))
    table = {}
    for name, *cells in zip(names, *rows, strict=True):
        kind = TYPES.get(name, float)
        if kind is bool:
            table[name] = np.array([{"true": True, "false": False}[c.lower()] for c in cells], bool)
        else:
            table[name] = np.array(
                [kind(c) if c or kind is not float else None for c in cells], kind
            )
    return table


def _read_rows(path: Path) -> list[dict[str, Any]]:
    """With ``None`` for an empty figure."""
    table = _read_table(path)
    cells = ([None if cell != cell else cell for cell in own.tolist()] for own in table.values())
    return [dict(zip(table, row, strict=True)) for row in zip(*cells, strict=True)]
