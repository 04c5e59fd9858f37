"""The OMP baseline on PTB-XL, split by patient."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bsm.baselines.diagnoses import SUBCLASSES, SUPERCLASSES, read_diagnoses
from bsm.baselines.omp.estimator import Omp
from bsm.baselines.protocols import drop_rare_classes, rare_class_notes, record_predictions
from bsm.baselines.weights import write_weights
from bsm.checks import at_least, one_of, positive
from bsm.datasets.local_copy import load_readable
from bsm.datasets.ptbxl import read_leads, read_table
from bsm.datasets.record import Record
from bsm.datasets.splits import hold_out, make_split
from bsm.errors import InputError
from bsm.evaluation.predictions import Predictions
from bsm.evaluation.scores import rhythm_scores
from bsm.recording import FloatArray, Recording
from bsm.runs.run import Outcome, Run
from bsm.training.hardware import Hardware

LABELS = {2: ("NORM", "OTHER"), 5: SUPERCLASSES, 15: SUBCLASSES}

_OLDEST = 90  # PTB-XL writes every greater age as 300


class _Details(NamedTuple):
    """What a one-lead ``Record`` has no room for."""

    leads: FloatArray
    sex_and_age: tuple[float, float]
    subclass: str | None


class OmpExperiment:
    """See configs/method/omp.yaml for the settings. Those not named here go to ``Omp``."""

    def __init__(
        self,
        *,
        fs: int,
        classes: int,
        min_patients: int,
        held_out: float,
        hardware: Hardware,
        **settings: Any,
    ) -> None:
        one_of("fs", fs, (100, 500))
        one_of("classes", classes, LABELS)
        at_least("min_patients", min_patients, 3)
        positive("held_out", held_out, below=0.5)
        Omp(fs, **settings)  # refuses bad settings, or a missing library, before any data is read
        self.fs, self.classes, self.min_patients = fs, classes, min_patients
        self.held_out, self.hardware, self.settings = held_out, hardware, settings

    def __call__(self, run: Run) -> Outcome:
        records, details = self._read(run.data_root)

        # Every task splits by subclass, so the tasks test the same patients and share cached work.
        def subclass(record: Record) -> str | None:
            return details[record.id].subclass

        rest, test = hold_out(records, self.held_out, run.seed, subclass)
        train, val = hold_out(rest, self.held_out / (1 - self.held_out), run.seed, subclass)
        _, labels, rare = drop_rare_classes(records, LABELS[self.classes], self.min_patients)
        train, val, test = ([r for r in side if r.label in labels] for side in (train, val, test))
        if not (val and test):
            raise InputError("Too few patients to validate and test. Run `bsm download ptbxl`.")
        split = make_split(train, val, test)

        def inputs(side: list[Record]) -> dict[str, FloatArray]:
            return {
                "records": np.array([details[record.id].leads for record in side]),
                "demographics": np.array([details[record.id].sex_and_age for record in side]),
            }

        def answers(side: list[Record]) -> Predictions:
            return record_predictions(side, model.predict(**inputs(side)), labels)

        cache, device = run.data_root / "cache", self.hardware.device
        model = Omp(self.fs, **self.settings, seed=run.seed, device=device, cache=cache)
        model.fit(labels=[str(record.label) for record in train], **inputs(train))
        if model.atoms is not None:
            settings = {"fs": self.fs, "dictionary": model.dictionary, "n_nonzero": model.n_nonzero}
            write_weights(run.folder / "omp.safetensors", "omp", {"atoms": model.atoms}, settings)
        validation = rhythm_scores(answers(val))
        extra = {
            "validation": {key: round(validation[key], 2) for key in ("accuracy", "macro_f1")},
            "classes_left_out": rare,
            "patients": {record.id: record.patient for record in test},
        }
        return Outcome([split], rhythm=answers(test), notes=rare_class_notes(rare), extra=extra)

    def _read(self, root: Path) -> tuple[list[Record], dict[str, _Details]]:
        """The records that have a certain diagnosis, labelled for this task."""
        diagnoses = read_diagnoses(root)
        rows = {
            row.id.removeprefix("ptbxl/"): row
            for row in read_table(root, self.fs).itertuples()
            if diagnoses.first_certain(row.scp_codes, len(SUBCLASSES))
        }
        details = {}

        def read(name: str) -> Record:
            row = rows[name]
            signals = read_leads(root, row, self.fs)
            if signals.shape != (12, 10 * self.fs) or not np.isfinite(signals).all():
                raise InputError(f"{row.id}: is not 12 whole leads of 10 s.")
            subclass = diagnoses.first_certain(row.scp_codes, len(SUBCLASSES))
            details[row.id] = _Details(signals, (row.sex, np.minimum(row.age, _OLDEST)), subclass)
            label = diagnoses.first_certain(row.scp_codes, self.classes)
            return Record(row.id, row.patient, Recording(signals[1], self.fs), label=label)

        return load_readable(root / "ptbxl", list(rows), read, None), details
