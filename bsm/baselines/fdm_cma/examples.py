"""The signals that FDM-CMA classifies in each database."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bsm.baselines.diagnoses import SUPERCLASSES, read_diagnoses
from bsm.baselines.protocols import drop_rare_classes, reference_beats
from bsm.datasets.chapman import GROUP_OF, GROUPS, load_chapman
from bsm.datasets.mitdb import DS1, DS2, load_mitdb
from bsm.datasets.ptbxl import load_ptbxl, read_table
from bsm.datasets.record import Record
from bsm.dsp.denoise import denoise_db4
from bsm.errors import InputError
from bsm.labels import BEAT_CLASS
from bsm.recording import FloatArray, IntArray, StrArray

BEAT_LABELS = {"paper": ("N", "L", "R", "V", "S", "F"), "aami": ("N", "S", "V", "F")}

_HALF_BEAT = 150
_RECORD_S = 10


@dataclass(frozen=True, eq=False)
class Examples:
    """Beats or whole records. Each record's ``label`` is the class that it mostly holds."""

    records: list[Record]
    labels: tuple[str, ...]
    signals: FloatArray
    """``(examples, samples)``."""
    truth: StrArray
    """Some beats have a class outside ``labels``."""
    record: StrArray
    sample: IntArray
    rare: dict[str, int]
    """Classes left out, with their numbers of patients."""

    @property
    def fs(self) -> float:
        return self.records[0].recording.fs

    def rows_of(self, records: list[Record]) -> IntArray:
        """The examples of these records whose class is among ``labels``."""
        owned = np.isin(self.record, [record.id for record in records])
        return np.flatnonzero(owned & np.isin(self.truth, self.labels))


def mitdb_beats(root: Path, classes: str, db4: bool) -> Examples:
    """301 samples round every reference beat of DS1 and DS2."""
    labels = BEAT_LABELS[classes]
    class_of = BEAT_CLASS | {name: name for name in labels}
    records, signals, truth, samples = [], [], [], []
    for record in load_mitdb(root, DS1 + DS2):
        beats = reference_beats(record)
        names = [class_of[symbol] for symbol in beats.labels]
        padded = np.pad(_signal(record, db4), _HALF_BEAT, "edge")
        signals.append(padded[beats.samples[:, None] + np.arange(2 * _HALF_BEAT + 1)])
        records.append(replace(record, label=Counter(names).most_common(1)[0][0]))
        truth.append(names)
        samples.append(beats.samples)
    owners = np.repeat([record.id for record in records], [len(part) for part in samples])
    joined = np.concatenate(signals), np.concatenate(truth), owners, np.concatenate(samples)
    return Examples(records, labels, *joined, rare={})


def chapman_records(root: Path, signals: str, min_patients: int) -> Examples:
    """Lead II, in the four rhythm groups."""
    loaded = load_chapman(root, "II", denoised=signals == "publisher")
    records = [replace(record, label=GROUP_OF[str(record.label)]) for record in loaded]
    return _whole_records(records, GROUPS, signals == "db4", min_patients)


def ptbxl_records(root: Path, fs: int, db4: bool, min_patients: int) -> Examples:
    """Lead I of the records with one diagnostic superclass."""
    table, diagnoses = read_table(root, fs), read_diagnoses(root)
    label_of = dict(
        zip(table["id"], map(diagnoses.only_superclass, table["scp_codes"]), strict=True)
    )
    records = [replace(record, label=label_of[record.id]) for record in load_ptbxl(root, "I", fs)]
    return _whole_records(records, SUPERCLASSES, db4, min_patients)


def _whole_records(
    records: list[Record], labels: tuple[str, ...], db4: bool, min_patients: int
) -> Examples:
    records, labels, rare = drop_rare_classes(records, labels, min_patients)
    n_samples = round(_RECORD_S * records[0].recording.fs)
    return Examples(
        records,
        labels,
        signals=np.array([_signal(record, db4, n_samples)[:n_samples] for record in records]),
        truth=np.array([record.label for record in records]),
        record=np.array([record.id for record in records]),
        sample=np.zeros(len(records), int),
        rare=rare,
    )


def _signal(record: Record, db4: bool, least: int = 1) -> FloatArray:
    signal = record.recording.signal[:]
    if len(signal) < least or not np.isfinite(signal).all():
        raise InputError(f"{record.id}: has missing samples. Download it again, or move it away.")
    return (denoise_db4(signal, record.recording.fs) if db4 else signal).astype(np.float32)
