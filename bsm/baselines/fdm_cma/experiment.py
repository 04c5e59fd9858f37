"""FDM-CMA on MIT-BIH, Chapman or PTB-XL, with its hyperparameters chosen on training patients."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import product
from typing import Any

import numpy as np
import torch
from torch import Tensor

from bsm.baselines.fdm_cma.common_matrix import CommonMatrices, Hyperparameters, fit_common_matrices
from bsm.baselines.fdm_cma.estimator import PARTS, FdmCma, matrix_batches, nearest_classes
from bsm.baselines.fdm_cma.examples import BEAT_LABELS, Examples, mitdb_beats, whole_records
from bsm.baselines.protocols import mitdb_split, rare_class_notes, reference_beats, score_every_beat
from bsm.checks import at_least, listed, one_of, positive, some_of
from bsm.datasets.mitdb import DS2
from bsm.datasets.record import Record
from bsm.datasets.splits import Split, hold_out, make_split, patient_folds
from bsm.dsp.fdm import band_edges
from bsm.errors import InputError
from bsm.evaluation.bootstrap import mean_and_range
from bsm.evaluation.predictions import Predictions, concatenate
from bsm.evaluation.scores import beat_scores, rhythm_scores
from bsm.io.cache import Arrays, cached_arrays
from bsm.recording import Beats, IntArray, StrArray
from bsm.runs.run import Outcome, Run, cross_validate
from bsm.training.hardware import Hardware

log = logging.getLogger(__name__)

_VALIDATION_ROWS = 2000  # in each fold; enough to rank the hyperparameters


@dataclass(kw_only=True)
class FdmCmaExperiment:
    """See configs/method/fdm_cma.yaml for the settings."""

    database: str
    signals: str
    parts: Sequence[str]
    projection: str | Sequence[str]
    d: int | Sequence[int]
    rank: int | Sequence[int | None] | None
    validation_folds: int
    per_class: int
    repeats: int
    audit: bool
    classes: str
    patient_wise: bool
    test_fraction: float
    min_patients: int
    fs: int
    hardware: Hardware

    def __post_init__(self) -> None:
        one_of("database", self.database, ("mitdb", "chapman", "ptbxl"))
        publisher = ["publisher"] if self.database == "chapman" else []
        one_of("signals", self.signals, ["raw", "db4", *publisher])
        one_of("classes", self.classes, BEAT_LABELS if self.database == "mitdb" else ["paper"])
        one_of("fs", self.fs, (100, 500))
        one_of("audit", self.audit, (True, False))
        one_of("patient_wise", self.patient_wise, (True, False))
        at_least("validation_folds", self.validation_folds, 2)
        at_least("per_class", self.per_class, 1)
        at_least("repeats", self.repeats, 1)
        at_least("min_patients", self.min_patients, 2)
        positive("test_fraction", self.test_fraction, below=1)
        choices = [listed(name, getattr(self, name)) for name in ("projection", "d", "rank")]
        self.grid = [Hyperparameters(*values) for values in product(*choices)]
        self.parts = some_of("parts", self.parts, PARTS)

    def __call__(self, run: Run) -> Outcome:
        examples, rng = self._load(run), np.random.default_rng(run.seed)
        searches, splits, tables = {}, [], []
        extra: dict[str, Any] = {}
        for draw in range(self.repeats):
            split = self._split(examples.records, int(rng.integers(2**31)))
            # Another training set needs its own search: this one's patients may be tested there.
            if split.train not in searches:
                searches[split.train] = self._grid_search(examples, split.train, rng)
            best, validation = searches[split.train]
            log.info("Draw %d of %d: %s", draw + 1, self.repeats, best)
            rows, grid = self._draw(examples, split.train, rng), [best]
            if self.audit and draw == 0:
                grid.append(Hyperparameters("own", self.grid[0].d, None))
            labels, (model, *audited) = self._fit(examples, rows, grid)
            splits.append(split)
            tables.append(self._test(examples, split.test, labels, model))
            if draw == 0:
                estimator = FdmCma(examples.fs, parts=self.parts, **asdict(best))
                estimator.labels, estimator.model = labels, model
                estimator.save(run.folder / "fdm_cma.safetensors")
                extra = {
                    "reading": asdict(best),
                    "validation_macro_f1": validation,
                    "training_examples": dict(Counter(sorted(examples.truth[rows].tolist()))),
                    "classes_left_out": examples.rare,
                    "patients": {r.id: r.patient for r in examples.records_in(split.test)},
                }
                if audited:
                    audit = self._audit(examples, split.test, labels, *audited)
                    extra["audit_true_class_projection"] = audit

        of_beats = self.database == "mitdb"
        scores = [beat_scores(table) if of_beats else rhythm_scores(table) for table in tables]
        extra["draws"] = {"count": self.repeats}
        for key in ("accuracy", "macro_f1"):
            spread = mean_and_range([row[key] for row in scores])
            extra["draws"][key] = {name: round(float(value), 2) for name, value in spread.items()}
        beat, rhythm = (tables[0], None) if of_beats else (None, tables[0])
        return Outcome(splits[:1], beat, rhythm, notes=self._notes(extra), extra=extra)

    def _load(self, run: Run) -> Examples:
        """The examples, whose bands are found once and cached."""
        root = run.data_root
        if self.database == "mitdb":
            examples = mitdb_beats(root, self.classes, self.signals)
        else:
            examples = whole_records(root, self.database, self.signals, self.fs, self.min_patients)

        def find_bands() -> Arrays:
            log.info("Finding the bands of %d signals, once", len(examples.signals))
            edges = band_edges(torch.as_tensor(examples.signals), self.hardware.device)
            return {"edges": edges.numpy()}

        if "time_frequency" in self.parts:
            key = ("fdm band edges", 1, examples.signals)
            examples.edges = torch.tensor(cached_arrays(root / "cache", key, find_bands)["edges"])
        return examples

    def _split(self, records: list[Record], seed: int) -> Split:
        if self.database == "mitdb":
            return mitdb_split(records, DS2, self.patient_wise, also_train=[])
        train, test = hold_out(records, self.test_fraction, seed, lambda record: record.label)
        return make_split(train, [], test)

    def _grid_search(
        self, examples: Examples, train: Sequence[str], rng: np.random.Generator
    ) -> tuple[Hyperparameters, dict[str, float]]:
        """The best macro F1 in cross-validation over the training patients, and all the scores."""
        if len(self.grid) == 1:
            return self.grid[0], {}
        records, seed = examples.records_in(train), int(rng.integers(2**31))

        def fit_and_validate(_: int, held_out: list[Record]) -> Outcome:
            split = make_split([r for r in records if r not in held_out], held_out, [])
            labels, models = self._fit(examples, self._draw(examples, split.train, rng), self.grid)
            rows = rng.permutation(examples.rows_in(split.val, examples.labels))[:_VALIDATION_ROWS]
            predicted = labels[nearest_classes(self._matrices(examples, rows), models)]
            tables = [examples.table(rows, column) for column in predicted]
            return Outcome([split], references=dict(zip(map(str, self.grid), tables, strict=True)))

        folds = patient_folds(records, self.validation_folds, seed, lambda record: record.label)
        tables = cross_validate(folds, fit_and_validate).references
        f1 = {name: rhythm_scores(table)["macro_f1"] for name, table in tables.items()}
        best = max(self.grid, key=lambda candidate: f1[str(candidate)])
        return best, {name: round(score, 1) for name, score in f1.items()}

    def _draw(self, examples: Examples, train: Sequence[str], rng: np.random.Generator) -> IntArray:
        rows = rng.permutation(examples.rows_in(train, examples.labels))
        truth = examples.truth[rows]
        return np.concatenate([rows[truth == name][: self.per_class] for name in examples.labels])

    def _fit(
        self, examples: Examples, rows: IntArray, grid: Sequence[Hyperparameters]
    ) -> tuple[StrArray, list[CommonMatrices]]:
        labels, classes = np.unique(examples.truth[rows], return_inverse=True)
        if len(labels) < 2:
            raise InputError("The training patients hold under two classes. Download more records.")
        batches, device = self._matrices(examples, rows), self.hardware.device
        return labels, fit_common_matrices(batches, torch.as_tensor(classes), grid, device)

    def _test(
        self, examples: Examples, test: Sequence[str], labels: StrArray, model: CommonMatrices
    ) -> Predictions:
        every_beat = self.classes == "aami"
        rows = examples.rows_in(test, np.unique(examples.truth) if every_beat else examples.labels)
        (predicted,) = labels[nearest_classes(self._matrices(examples, rows), [model])]
        if not every_beat:
            return examples.table(rows, predicted)
        tables = []
        for record in examples.records_in(test):
            classes = predicted[examples.record[rows] == record.id]
            tables.append(score_every_beat(record, Beats(reference_beats(record).samples, classes)))
        return concatenate(tables)

    def _audit(
        self, examples: Examples, test: Sequence[str], labels: StrArray, model: CommonMatrices
    ) -> dict[str, float]:
        """Accuracy with and without the true class choosing the projection."""
        rows = examples.rows_in(test, labels)
        remaining = torch.as_tensor(np.searchsorted(labels, examples.truth[rows]))
        n_correct = np.zeros(2)
        for batch in self._matrices(examples, rows):
            truth, remaining = remaining[: len(batch)].to(batch.device), remaining[len(batch) :]
            distances = torch.stack([model.audit_distances(batch, truth), model(batch)])
            n_correct += (distances.argmin(2) == truth).sum(1).tolist()
        leaked, fair = (100 * (n_correct / len(rows))).round(2).tolist()
        return {"d": self.grid[0].d, "accuracy": leaked, "accuracy_without_labels": fair}

    def _matrices(self, examples: Examples, rows: IntArray) -> Iterator[Tensor]:
        """The signals and their bands stay in main memory, and visit the device in batches."""
        signals = torch.as_tensor(examples.signals[rows])
        edges = None if examples.edges is None else examples.edges[rows]
        return matrix_batches(signals, examples.fs, self.parts, self.hardware.device, edges)

    def _notes(self, extra: dict[str, Any]) -> list[str]:
        notes = rare_class_notes(extra["classes_left_out"])
        if len(self.grid) > 1:
            notes.append(
                f"The reading ({Hyperparameters(**extra['reading'])}) was chosen from "
                f"{len(self.grid)} by cross-validation over the training patients."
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
