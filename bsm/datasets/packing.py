"""Records as plain arrays, for the cache."""

import json
from collections.abc import Iterable
from dataclasses import astuple
from itertools import starmap
from typing import Any

import numpy as np

from bsm.datasets.record import SPANS, Record, Wave
from bsm.io.cache import Arrays
from bsm.recording import Beats, Episode, Recording


def pack_records(records: Iterable[Record]) -> Arrays:
    """Their signals, and all that a stage learns from."""
    arrays: Arrays = {}
    labels = []
    for i, record in enumerate(records):
        arrays[f"{i}/signal"], beats = record.recording.signal[:], record.beats
        listed = None if beats is None else (beats.samples.tolist(), beats.labels.tolist())
        spans = {name: list(map(astuple, getattr(record, name))) for name in SPANS}
        names = record.id, record.patient, record.label
        labels.append([*names, record.recording.fs, listed, record.waves, spans])
    return arrays | {"labels": np.frombuffer(json.dumps(labels).encode(), np.uint8)}


def unpack_records(arrays: Arrays) -> list[Record]:
    records = []
    for i, labels in enumerate(json.loads(arrays["labels"].tobytes())):
        name, patient, label, fs, listed, waves, spans = labels
        beats = listed and Beats(np.array(listed[0], int), np.array(listed[1], str))
        rest: dict[str, Any] = {key: tuple(starmap(Episode, own)) for key, own in spans.items()}
        rest |= {"label": label, "waves": tuple(starmap(Wave, waves))}
        records.append(Record(name, patient, Recording(arrays[f"{i}/signal"], fs), beats, **rest))
    return records
