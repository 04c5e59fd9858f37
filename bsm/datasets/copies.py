"""Tell when a record is present more than once, so that it counts once."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bsm.datasets.record import Record
from bsm.errors import InputError
from bsm.io.problems import warn


class ConflictError(InputError):
    """Two copies of a record disagree. Unlike damage, this is never skipped."""


def originals_first(paths: Iterable[Path]) -> list[Path]:
    """Copies tend to lie deeper than their originals, or to have longer names."""
    return sorted(paths, key=lambda path: (len(path.parts), len(str(path)), path))


def copies_by_name(paths: Iterable[Path]) -> dict[str, list[Path]]:
    """The files of each stem, in an order that does not depend on the file system."""
    copies = defaultdict(list)
    for path in originals_first(paths):
        copies[path.stem].append(path)
    return dict(copies)


def without_repeats(
    table: pd.DataFrame, keys: Sequence[str], columns: Sequence[str], path: Path, remedy: str
) -> pd.DataFrame:
    """Drop each row that shares one of ``keys`` with an earlier row, if their ``columns`` agree."""
    n_rows = len(table)
    for key in keys:
        shared = table.duplicated(key, keep=False) & (table[key] != "")
        for name, rows in table[shared].groupby(key, sort=False):
            for column in columns:
                first, *others = rows[column]
                if differing := [other for other in others if other != first]:
                    raise ConflictError(
                        f"{path}: has a record twice, with different {column}: it lists {name} "
                        f"as both {first} and {differing[0]}. {remedy}"
                    )
        table = table[~(shared & table.duplicated(key))]
    if n_repeats := n_rows - len(table):
        warn(f"{path}: left out {n_repeats:,} rows that repeat an earlier row's record.")
    return table


def same_signal(record: Record, other: Record) -> bool:
    ours, theirs = record.recording, other.recording
    return ours.fs == theirs.fs and np.array_equal(ours.signal[:], theirs.signal[:], equal_nan=True)


def disagreement(record: Record, copy: Record) -> str | None:
    """What two copies state differently, in words. What only one of them states is no conflict."""
    if record.patient != copy.patient:
        return "another patient"
    if record.label and copy.label and record.label != copy.label:
        return f"the label {copy.label} instead of {record.label}"
    if record.beats is None or copy.beats is None:
        return None
    same = (
        np.array_equal(record.beats.samples, copy.beats.samples)
        and np.array_equal(record.beats.labels, copy.beats.labels)
        and (record.episodes, record.flutter) == (copy.episodes, copy.flutter)
    )
    return None if same else "other annotations"


def completed(record: Record, copy: Record) -> Record:
    """``record``, with the label or the annotations that only its copy has."""
    if record.beats is None:
        record = replace(record, beats=copy.beats, episodes=copy.episodes, flutter=copy.flutter)
    return replace(record, label=record.label or copy.label)
