"""Tell when a record is present more than once, so that it counts once."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from bsm.datasets.record import Record
from bsm.errors import InputError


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
