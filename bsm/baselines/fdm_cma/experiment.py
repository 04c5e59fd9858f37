"""FDM-CMA on MIT-BIH, Chapman or PTB-XL, with its reading chosen on training patients."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from itertools import product
from typing import Any

import numpy as np
import torch
from torch import Tensor

from bsm.baselines.fdm_cma.common_matrix import CommonMatrices, Reading, fit_batches
from bsm.baselines.fdm_cma.estimator import PARTS, FdmCma, matrix_batches
from bsm.baselines.fdm_cma.examples import (
    BEAT_LABELS,
    Examples,
    chapman_records,
    mitdb_beats,
    ptbxl_records,
)
from bsm.baselines.protocols import mean_and_range, mitdb_split, rare_class_notes, reference_beats
from bsm.checks import at_least, listed, one_of, positive, some_of
from bsm.datasets.mitdb import DS1
from bsm.datasets.record import Record
from bsm.datasets.splits import Split, hold_out, make_split, patient_folds
from bsm.dsp.fdm import band_edges
from bsm.errors import InputError
from bsm.evaluation.matching import compare_beats
from bsm.evaluation.predictions import Predictions, concatenate
from bsm.evaluation.scores import beat_scores, rhythm_scores
from bsm.io.cache import cached_arrays
from bsm.recording import Beats, IntArray, StrArray
from bsm.runs.run import Outcome, Run
from bsm.training.hardware import Hardware

log = logging.getLogger(__name__)

_VALIDATION_EXAMPLES = 2000  # in each fold; enough to rank the readings


class FdmCmaExperiment:
    """See configs/method/fdm_cma.yaml for the settings."""

    def __init__(
        self,
        *,
        database: str,
        signals: str,
        parts: Sequence[str],
        projection: str | Sequence[str],
        d: int | Sequence[int],
        rank: int | Sequence[int | None] | None,
        validation_folds: int,
        per_class: int,
        repeats: int,
        audit: bool,
        classes: str,
        patient_wise: bool,
        test_fraction: float,
        min_patients: int,
        fs: int,
        hardware: Hardware,
    ) -> None:
        one_of("database", database, ("mitdb", "chapman", "ptbxl"))
        one_of("signals", signals, ("raw", "db4", *["publisher"] * (database == "chapman")))
        one_of("classes", classes, BEAT_LABELS if database == "mitdb" else ["paper"])
        one_of("fs", fs, (100, 500))
        one_of("audit", audit, (True, False))
        one_of("patient_wise", patient_wise, (True, False))
        at_least("validation_folds", validation_folds, 2)
        at_least("per_class", per_class, 1)
        at_least("repeats", repeats, 1)
        at_least("min_patients", min_patients, 2)
        positive("test_fraction", test_fraction, below=1)
        grid = product(listed("projection", projection), listed("d", d), listed("rank", rank))
        self.readings = [Reading(*values) for values in grid]
        self.parts = some_of("parts", parts, PARTS)
        self.database, self.signals, self.classes, self.fs = database, signals, classes, fs
        self.validation_folds, self.per_class, self.repeats = validation_folds, per_class, repeats
        self.audit, self.patient_wise, self.hardware = audit, patient_wise, hardware
        self.test_fraction, self.min_patients = test_fraction, min_patients

    def __call__(self, run: Run) -> Outcome:
        examples = self._examples(run)
        bench = _Bench(examples, self.parts, self.hardware.device, run)
        rng = np.random.default_rng(run.seed)
        choices: dict[tuple[str, ...], tuple[Reading, dict[str, float]]] = {}
        extra: dict[str, Any] = {}
        splits, tables = [], []
        for repeat in range(self.repeats):
            split, train, test = self._split(examples, int(rng.integers(2**31)))
            # Another training side needs its own choice: this one's patients may be tested there.
            if split.train not in choices:
                choices[split.train] = self._choose(bench, train, rng)
            reading, validation = choices[split.train]
            log.info("Draw %d of %d: %s", repeat + 1, self.repeats, _name(reading))
            drawn = self._draw(examples, train, rng)
            literal = [Reading("own", self.readings[0].d, None)] * (self.audit and repeat == 0)
            labels, (model, *audited) = bench.fit(drawn, [reading, *literal])
            rows = self._test_rows(examples, test)
            splits.append(split)
            tables.append(self._table(examples, rows, labels[bench.nearest(rows, [model])[0]]))
            if repeat == 0:
                self._save(run, examples, labels, model)
                extra = {
                    "reading": asdict(reading),
                    "validation_macro_f1": validation,
                    "training_examples": {
                        name: int((examples.truth[drawn] == name).sum()) for name in labels.tolist()
                    },
                    "classes_left_out": examples.rare,
                    "patients": {record.id: record.patient for record in test},
                }
            for own in audited:
                extra["audit_true_class_projection"] = bench.audit(test, labels, own)

        task = "beat" if self.database == "mitdb" else "rhythm"
        scores = [(beat_scores if task == "beat" else rhythm_scores)(table) for table in tables]
        extra["draws"] = {"count": self.repeats} | {
            key: mean_and_range([draw[key] for draw in scores]) for key in ("accuracy", "macro_f1")
        }
        beat, rhythm = (tables[0], None) if task == "beat" else (None, tables[0])
        return Outcome(splits[:1], beat, rhythm, notes=self._notes(examples, extra), extra=extra)

    def _examples(self, run: Run) -> Examples:
        db4 = self.signals == "db4"
        if self.database == "mitdb":
            return mitdb_beats(run.data_root, self.classes, db4)
        if self.database == "chapman":
            return chapman_records(run.data_root, self.signals, self.min_patients)
        return ptbxl_records(run.data_root, self.fs, db4, self.min_patients)

    def _split(self, examples: Examples, seed: int) -> tuple[Split, list[Record], list[Record]]:
        records = examples.records
        if self.database == "mitdb":
            train = [record for record in records if record.id.removeprefix("mitdb/") in DS1]
            test = [record for record in records if record not in train]
            split = mitdb_split(train, test, self.patient_wise)
            return split, [record for record in train if record.id in split.train], test
        train, test = hold_out(records, self.test_fraction, seed, lambda record: record.label)
        return make_split(train, [], test), train, test

    def _draw(
        self, examples: Examples, records: list[Record], rng: np.random.Generator
    ) -> IntArray:
        rows = rng.permutation(examples.rows_of(records))
        truth = examples.truth[rows]
        return np.concatenate([rows[truth == name][: self.per_class] for name in examples.labels])

    def _choose(
        self, bench: "_Bench", train: list[Record], rng: np.random.Generator
    ) -> tuple[Reading, dict[str, float]]:
        """The reading with the best macro F1 in cross-validation over the training patients."""
        if len(self.readings) == 1:
            return self.readings[0], {}
        examples, seed = bench.examples, int(rng.integers(2**31))
        tested, called = [], []
        for held in patient_folds(train, self.validation_folds, seed, lambda record: record.label):
            rest = [record for record in train if record not in held]
            labels, models = bench.fit(self._draw(examples, rest, rng), self.readings)
            tested.append(rng.permutation(examples.rows_of(held))[:_VALIDATION_EXAMPLES])
            called.append(labels[bench.nearest(tested[-1], models)])
        rows = np.concatenate(tested)
        scores = [
            rhythm_scores(_row_table(examples, rows, answers))["macro_f1"]
            for answers in np.concatenate(called, axis=1)
        ]
        named = {_name(r): round(score, 1) for r, score in zip(self.readings, scores, strict=True)}
        return self.readings[int(np.argmax(scores))], named

    def _test_rows(self, examples: Examples, test: list[Record]) -> IntArray:
        if self.classes == "aami":
            return np.flatnonzero(np.isin(examples.record, [record.id for record in test]))
        return examples.rows_of(test)

    def _table(self, examples: Examples, rows: IntArray, called: StrArray) -> Predictions:
        if self.classes != "aami":
            return _row_table(examples, rows, called)
        tables = []
        for record in examples.records:
            if (own := examples.record[rows] == record.id).any():
                beats = reference_beats(record), Beats(examples.sample[rows[own]], called[own])
                tables.append(
                    compare_beats(record.id, *beats, examples.fs, unscored=record.flutter)
                )
        return concatenate(tables)

    def _save(self, run: Run, examples: Examples, labels: StrArray, model: CommonMatrices) -> None:
        estimator = FdmCma(examples.fs, parts=self.parts, **asdict(model.reading))
        estimator.labels, estimator.model = labels, model
        estimator.save(run.folder / "fdm_cma.safetensors")

    def _notes(self, examples: Examples, extra: dict[str, Any]) -> list[str]:
        notes = rare_class_notes(examples.rare)
        if len(self.readings) > 1:
            notes.append(
                f"The reading ({_name(Reading(**extra['reading']))}) was chosen from "
                f"{len(self.readings)} by cross-validation over the training patients."
            )
        if self.repeats > 1:
            spread = extra["draws"]["accuracy"]
            notes.append(
                f"The scores are of the first of {self.repeats} draws, whose accuracies run from "
                f"{spread['min']:.1f} to {spread['max']:.1f}."
            )
        if audit := extra.get("audit_true_class_projection"):
            notes.append(
                f"Audit, not a result: at d = {audit['d']}, accuracy is {audit['accuracy']:.1f} "
                "when a test example's true class picks its projection, and "
                f"{audit['accuracy_without_labels']:.1f} when each candidate class uses its own."
            )
        return notes


class _Bench:
    """Fits and tests on rows of the examples, whose bands are found once and cached.

    The signals and their bands stay in main memory, and visit the device in batches.
    """

    def __init__(
        self, examples: Examples, parts: tuple[str, ...], device: torch.device, run: Run
    ) -> None:
        self.examples, self.parts, self.device = examples, parts, device
        self.signals = torch.as_tensor(examples.signals)

        def search() -> dict[str, np.ndarray]:
            log.info("Finding the bands of %d signals, once", len(self.signals))
            return {"edges": band_edges(self.signals, device).numpy()}

        self.edges = None
        if "time_frequency" in parts:
            key = ("fdm band edges", 1, examples.signals)
            found = cached_arrays(run.data_root / "cache", key, search)
            self.edges = torch.tensor(found["edges"])

    def fit(
        self, rows: IntArray, readings: Sequence[Reading]
    ) -> tuple[StrArray, list[CommonMatrices]]:
        labels, classes = np.unique(self.examples.truth[rows], return_inverse=True)
        if len(labels) < 2:
            raise InputError("The training patients hold under two classes. Download more records.")
        indices = torch.as_tensor(classes)
        return labels, fit_batches(self._matrices(rows), indices, readings, self.device)

    def nearest(self, rows: IntArray, models: Sequence[CommonMatrices]) -> IntArray:
        """``(models, rows)`` indices of classes. No label is in reach here."""
        return self._least(rows, lambda matrices, _: [model(matrices) for model in models])

    def audit(self, test: list[Record], labels: StrArray, own: CommonMatrices) -> dict[str, float]:
        """Accuracy with and without the true class choosing the projection."""
        rows = self.examples.rows_of(test)
        rows = rows[np.isin(self.examples.truth[rows], labels)]
        truth = np.searchsorted(labels, self.examples.truth[rows])
        classes = torch.as_tensor(truth)

        def distances(matrices: Tensor, part: slice) -> list[Tensor]:
            return [own.audit_distances(matrices, classes[part].to(self.device)), own(matrices)]

        called = self._least(rows, distances)
        leaked, fair = (100 * (called == truth).mean(1)).round(2).tolist()
        return {"d": own.reading.d, "accuracy": leaked, "accuracy_without_labels": fair}

    def _least(
        self, rows: IntArray, distances: Callable[[Tensor, slice], list[Tensor]]
    ) -> IntArray:
        least, done = [], 0
        for matrices in self._matrices(rows):
            part = slice(done, done + len(matrices))
            least.append(torch.stack(distances(matrices, part)).argmin(2).cpu())
            done = part.stop
        return torch.cat(least, 1).numpy()

    def _matrices(self, rows: IntArray) -> Iterator[Tensor]:
        index = torch.as_tensor(rows)
        edges = None if self.edges is None else self.edges[index]
        return matrix_batches(self.signals[index], self.examples.fs, self.parts, self.device, edges)


def _row_table(examples: Examples, rows: IntArray, called: StrArray) -> Predictions:
    return Predictions(
        labels=examples.labels,
        fold=np.zeros(len(rows), int),
        record=examples.record[rows],
        time_s=examples.sample[rows] / examples.fs,
        truth=examples.truth[rows],
        predicted=called,
    )


def _name(reading: Reading) -> str:
    rank = "all" if reading.rank is None else reading.rank
    return f"{reading.projection}, d {reading.d}, rank {rank}"
