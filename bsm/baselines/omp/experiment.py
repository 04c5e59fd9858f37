"""The OMP baseline on PTB-XL, split by patient."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bsm.baselines.diagnoses import SUBCLASSES, SUPERCLASSES, read_diagnoses
from bsm.baselines.omp.estimator import Omp
from bsm.baselines.protocols import drop_rare_classes, prediction_table, rare_class_notes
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

_LEAD_II = 1
_OLDEST = 90  # PTB-XL writes every greater age as 300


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
        records, table, leads = self._read(run.data_root)

        # Every task splits by subclass, so the tasks test the same patients and share cached work.
        def subclass(record: Record) -> str | None:
            return table.at[record.id, "subclass"]

        rest, test = hold_out(records, self.held_out, run.seed, subclass)
        train, val = hold_out(rest, self.held_out / (1 - self.held_out), run.seed, subclass)
        labels, rare = drop_rare_classes(records, LABELS[self.classes], self.min_patients)
        train, val, test = ([r for r in part if r.label in labels] for part in (train, val, test))
        if not (val and test):
            raise InputError("Too few patients to validate and test. Run `bsm download ptbxl`.")
        split = make_split(train, val, test)

        def inputs(part: list[Record]) -> dict[str, FloatArray]:
            ids = [record.id for record in part]
            people = table.loc[ids, ["sex", "age"]].to_numpy(float)
            return {"records": np.array([leads[name] for name in ids]), "demographics": people}

        def predict(part: list[Record]) -> Predictions:
            ids, truth = [record.id for record in part], [str(record.label) for record in part]
            return prediction_table(labels, ids, truth, model.predict(**inputs(part)))

        cache, device = run.data_root / "cache", self.hardware.device
        model = Omp(self.fs, **self.settings, seed=run.seed, device=device, cache=cache)
        model.fit(labels=[str(record.label) for record in train], **inputs(train))
        if model.atoms is not None:
            settings = {"fs": self.fs, "dictionary": model.dictionary, "n_nonzero": model.n_nonzero}
            write_weights(run.folder / "omp.safetensors", "omp", {"atoms": model.atoms}, settings)
        validation = rhythm_scores(predict(val))
        extra = {
            "validation": {key: round(validation[key], 2) for key in ("accuracy", "macro_f1")},
            "classes_left_out": rare,
            "patients": {record.id: record.patient for record in test},
        }
        return Outcome([split], rhythm=predict(test), notes=rare_class_notes(rare), extra=extra)

    def _read(self, root: Path) -> tuple[list[Record], pd.DataFrame, dict[str, FloatArray]]:
        """The records that have a certain diagnosis, and their table rows and 12 leads by id."""
        label_of = read_diagnoses(root).first_certain
        table = read_table(root, self.fs).set_index("id")
        table["subclass"] = [label_of(codes, len(SUBCLASSES)) for codes in table["scp_codes"]]
        table["age"] = table["age"].clip(upper=_OLDEST)
        leads = {}

        def read(name: str) -> Record:
            row = table.loc[f"ptbxl/{name}"]
            leads[row.name] = signals = read_leads(root, row, self.fs)
            if signals.shape != (12, 10 * self.fs) or not np.isfinite(signals).all():
                raise InputError(f"{row.name}: is not 12 whole leads of 10 s.")
            label = label_of(row.scp_codes, self.classes)
            return Record(row.name, row.patient, Recording(signals[_LEAD_II], self.fs), label=label)

        names = [name.removeprefix("ptbxl/") for name in table["subclass"].dropna().index]
        return load_readable(root / "ptbxl", names, read, None), table, leads
