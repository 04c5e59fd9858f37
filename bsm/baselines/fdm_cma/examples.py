"""The signals that FDM-CMA classifies in each database."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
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

    def rows_in(self, ids: Sequence[str], labels: ArrayLike) -> IntArray:
        """The examples of these records and classes."""
        return np.flatnonzero(np.isin(self.record, ids) & np.isin(self.truth, labels))

    def table(self, rows: IntArray, predicted: StrArray) -> Predictions:
        record, truth = self.record[rows], self.truth[rows]
        return prediction_table(self.labels, record, truth, predicted, self.time_s[rows])


def mitdb_beats(root: Path, classes: str, signals: str) -> Examples:
    """301 samples round every reference beat of DS1 and DS2."""
    labels = BEAT_LABELS[classes]
    class_of = BEAT_CLASS | {name: name for name in labels}
    records, columns = [], []
    for record in load_mitdb(root, DS1 + DS2):
        beats = reference_beats(record)
        truth = [class_of[symbol] for symbol in beats.labels]
        padded = np.pad(_signal(record, signals), _HALF_BEAT, "edge")
        windows = padded[beats.samples[:, None] + np.arange(2 * _HALF_BEAT + 1)]
        time_s = beats.samples / record.recording.fs
        records.append(replace(record, label=Counter(truth).most_common(1)[0][0]))
        columns.append((windows, truth, [record.id] * len(beats), time_s))
    windows, truths, ids, time_s = map(np.concatenate, zip(*columns, strict=True))
    return Examples(records, labels, windows, truths, ids, time_s)


def whole_records(root: Path, database: str, signals: str, fs: int, min_patients: int) -> Examples:
    """Chapman's lead II in four rhythm groups, or PTB-XL's lead I where it has one superclass."""
    if database == "chapman":
        loaded = load_chapman(root, "II", denoised=signals == "publisher")
        records = [replace(record, label=GROUP_OF[str(record.label)]) for record in loaded]
    else:
        codes = read_table(root, fs).set_index("id")["scp_codes"]
        label_of = read_diagnoses(root).only_superclass
        records = [replace(r, label=label_of(codes[r.id])) for r in load_ptbxl(root, "I", fs)]
    classes = GROUPS if database == "chapman" else SUPERCLASSES
    labels, rare = drop_rare_classes(records, classes, min_patients)
    records = [record for record in records if record.label in labels]
    n_samples = round(_RECORD_S * records[0].recording.fs)
    windows = np.array([_signal(record, signals, n_samples)[:n_samples] for record in records])
    truth, ids = np.array([r.label for r in records]), np.array([r.id for r in records])
    return Examples(records, labels, windows, truth, ids, np.zeros(len(records)), rare)


def _signal(record: Record, signals: str, min_samples: int = 1) -> FloatArray:
    signal = record.recording.signal[:]
    if len(signal) < min_samples or not np.isfinite(signal).all():
        raise InputError(f"{record.id}: has missing samples. Download it again, or move it away.")
    if signals == "db4":
        signal = denoise_db4(signal, record.recording.fs)
    return signal.astype(np.float32)
