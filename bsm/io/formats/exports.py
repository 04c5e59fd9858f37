"""Read watch exports: JSON, and tables with a recording in each row and its samples in one cell."""

import csv
import json
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.formats.tracks import parsing
from bsm.io.formats.variables import FEWEST_SAMPLES, Key, Variables
from bsm.io.leads import Kind, describe
from bsm.io.text.table import text_encoding

_NUMBERS = rf"(?:-?\d[\d.eE+-]*[,; ]+){{{FEWEST_SAMPLES}}}"
_PACKED_CELL = re.compile(rf'(?:^|[,;\t])(?:"\[?|\[) *{_NUMBERS}')


def is_json(start: str) -> bool:
    """A bare list of numbers is text like any other."""
    return bool(re.match(r'\s*(?:\{\s*"|\[\s*(?:\{\s*"|\[\s*-?\d))', start))


def has_packed_cells(start: str) -> bool:
    header, _, rest = start.lstrip().partition("\n")
    return len(re.findall(r"(?:^|[,;\t])\W?[^\W\d]", header)) > 1 and bool(
        _PACKED_CELL.search(rest)
    )


def exported_recordings(path: Path) -> list[Variables]:
    """The variables of each recording in the file."""
    status = path.stat()
    return _recordings(path, status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=1)  # Each recording of a file is read in turn.
def _recordings(path: Path, size: int, _: int) -> list[Variables]:
    limits.check_document(path, size)
    text = path.read_text(text_encoding(path), "replace")
    with parsing(path, "a JSON or watch export"):
        document = _json(text) if is_json(text[:1000]) else _rows(text)
        found = []
        for part in _parts(path, document, 0):
            _add(variables := Variables(path), (), part)
            found += [variables] if variables.arrays else []
            limits.check_members(path, len(found))
    if not found:
        raise InputError(f"{path}: holds no list of ECG samples. Export the signal itself.")
    return found


def _json(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError:
        return [json.loads(line) for line in text.splitlines() if line.strip()]


def _rows(text: str) -> list[dict[str, str]]:
    csv.field_size_limit(max(len(text), csv.field_size_limit()))
    lines = text.strip().splitlines()
    delimiter = max(",;\t", key=lines[0].count)
    # A bracketed cell holds together as a quoted one does.
    lines = [re.sub(r'(?<!")\[[^\[\]"]*\]', r'"\g<0>"', line) for line in lines]
    return [*csv.DictReader(lines, delimiter=delimiter, restkey="", restval="")]


def _is_samples(value: Any) -> bool:
    if isinstance(value, str):
        return bool(re.match(rf"\[? *{_NUMBERS}", value))
    return isinstance(value, list) and len(value) >= FEWEST_SAMPLES and not _holds_samples(value[0])


def _holds_samples(value: Any) -> bool:
    if isinstance(value, dict):
        return any(map(_holds_samples, value.values()))
    return _is_samples(value) or (isinstance(value, list) and any(map(_holds_samples, value[:50])))


def _parts(path: Path, value: Any, depth: int) -> Iterator[Any]:
    """A list of objects that hold samples is a list of recordings, unless each names its lead."""
    limits.check_depth(path, depth)
    if isinstance(value, list) and not _is_samples(value) and _holds_samples(value):
        if all(isinstance(item, dict) for item in value):
            leads = [str(item.get("lead", item.get("name", item.get("label")))) for item in value]
            is_leads = len(set(leads)) == len(leads) > 1 and all(
                describe(name).kind != Kind.UNKNOWN and not re.search(r"\d\d", name)
                for name in leads
            )
            yield from [dict(zip(leads, value, strict=True))] if is_leads else value
            return
    elif isinstance(value, dict):
        holding = [name for name, item in value.items() if _holds_samples(item)]
        if len(holding) == 1:
            yield from (value | {holding[0]: p} for p in _parts(path, value[holding[0]], depth + 1))
            return
    yield value


def _add(variables: Variables, key: Key, value: Any) -> None:
    limits.check_depth(variables.path, len(key))
    if isinstance(value, dict):
        for name, item in value.items():
            _add(variables, (*key, str(name)), item)
    elif isinstance(value, str) and _is_samples(value):
        variables.add(key, np.array(re.split(r"[,;\s]+", value.strip("[] ,;")), float))
    elif _is_samples(value) and isinstance(value[0], dict):
        for name, first in value[0].items():
            if isinstance(first, int | float):
                variables.add((*key, name), np.array([item.get(name) for item in value], float))
            elif isinstance(first, str):
                variables.add((*key, name), first[:100])
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        _add(variables, key, {str(index): item for index, item in enumerate(value[:1000])})
    elif isinstance(value, list) and _holds_samples(value) and not isinstance(value[0], str):
        variables.add(key, np.array(value, float))
    elif isinstance(value, str | int | float) or (
        isinstance(value, list) and all(isinstance(item, str) for item in value)
    ):
        variables.add(key, value)
