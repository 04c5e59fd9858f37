"""The signals that FDM-CMA classifies in each database."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from torch import Tensor

from bsm.baselines.diagnoses import SUPERCLASSES, read_diagnoses
from bsm.baselines.protocols import drop_rare_classes, prediction_table, reference_beats
from bsm.datasets.chapman import GROUP_OF, GROUPS, load_chapman
from bsm.datasets.mitdb import DS1, DS2, load_mitdb
from bsm.datasets.ptbxl import load_ptbxl, read_table
from bsm.datasets.record import Record
from bsm.dsp.denoise import denoise_db4
from bsm.errors import InputError
from bsm.evaluation.predictions import Predictions
from bsm.labels import BEAT_CLASS
from bsm.recording import FloatArray, IntArray, StrArray

BEAT_LABELS = {"paper": ("N", "L", "R", "V", "S", "F"), "aami": ("N", "S", "V", "F")}

_HALF_BEAT = 150
_RECORD_S = 10


@dataclass(eq=False)
class Examples:
    """Beats or whole records. Each record's ``label`` is the class that it mostly holds."""

    records: list[Record]
    labels: tuple[str, ...]
    signals: FloatArray
    """``(examples, samples)``."""
    truth: StrArray
    """Some beats have a class outside ``labels``."""
    record: StrArray
    time_s: FloatArray
    rare: dict[str, int] = field(default_factory=dict)
    """Classes left out, with their numbers of patients."""
    edges: Tensor | None = None
    """The signals' ``band_edges``, once found."""

    @property
    def fs(self) -> float:
        return self.records[0].recording.fs

    def records_in(self, ids: Sequence[str]) -> list[Record]:
        wanted = set(ids)
        return [record for record in self.records if record.id in wanted]

    def rows_in(self, ids: Sequence[str]) -> IntArray:
        """The examples of these records whose class is among ``labels``."""
        return np.flatnonzero(np.isin(self.record, ids) & np.isin(self.truth, self.labels))

    def table(self, rows: IntArray, predicted: StrArray) -> Predictions:
        record, truth = self.record[rows], self.truth[rows]
        return prediction_table(self.labels, record, truth, predicted, self.time_s[rows])


def mitdb_beats(root: Path, classes: str, db4: bool) -> Examples:
    """301 samples round every reference beat of DS1 and DS2."""
    labels = BEAT_LABELS[classes]
    class_of = BEAT_CLASS | {name: name for name in labels}
    records, columns = [], []
    for record in load_mitdb(root, DS1 + DS2):
        beats = reference_beats(record)
        truth = [class_of[symbol] for symbol in beats.labels]
        padded = np.pad(_signal(record, db4), _HALF_BEAT, "edge")
        signals = padded[beats.samples[:, None] + np.arange(2 * _HALF_BEAT + 1)]
        records.append(replace(record, label=Counter(truth).most_common(1)[0][0]))
        columns.append(
            (signals, truth, [record.id] * len(beats), beats.samples / record.recording.fs)
        )
    signals, truths, ids, time_s = map(np.concatenate, zip(*columns, strict=True))
    return Examples(records, labels, signals, truths, ids, time_s)


def chapman_records(root: Path, signals: str, min_patients: int) -> Examples:
    """Lead II, in the four rhythm groups."""
    loaded = load_chapman(root, "II", denoised=signals == "publisher")
    records = [replace(record, label=GROUP_OF[str(record.label)]) for record in loaded]
    return _whole_records(records, GROUPS, signals == "db4", min_patients)


def ptbxl_records(root: Path, fs: int, db4: bool, min_patients: int) -> Examples:
    """Lead I of the records with one diagnostic superclass."""
    codes = read_table(root, fs).set_index("id")["scp_codes"]
    label_of = read_diagnoses(root).only_superclass
    records = [replace(r, label=label_of(codes[r.id])) for r in load_ptbxl(root, "I", fs)]
    return _whole_records(records, SUPERCLASSES, db4, min_patients)


def _whole_records(
    records: list[Record], labels: tuple[str, ...], db4: bool, min_patients: int
) -> Examples:
    labels, rare = drop_rare_classes(records, labels, min_patients)
    records = [record for record in records if record.label in labels]
    n_samples = round(_RECORD_S * records[0].recording.fs)
    signals = np.array([_signal(record, db4, n_samples)[:n_samples] for record in records])
    truth, ids = np.array([r.label for r in records]), np.array([r.id for r in records])
    return Examples(records, labels, signals, truth, ids, np.zeros(len(records)), rare)


def _signal(record: Record, db4: bool, min_samples: int = 1) -> FloatArray:
    signal = record.recording.signal[:]
    if len(signal) < min_samples or not np.isfinite(signal).all():
        raise InputError(f"{record.id}: has missing samples. Download it again, or move it away.")
    return (denoise_db4(signal, record.recording.fs) if db4 else signal).astype(np.float32)
