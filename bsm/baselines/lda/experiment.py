"""The LDA baseline on MIT-BIH: the paper's protocols, its jitter study, and detected beats."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bsm.baselines.lda.estimator import (
    Lda,
    beat_features,
    class_moments,
    discriminant,
    rr_features,
    shape_features,
)
from bsm.baselines.lda.jitter import plot_jitter_curve
from bsm.baselines.lda.peaks import PeakSource
from bsm.baselines.protocols import mitdb_split, reference_beats
from bsm.checks import at_least, listed, one_of, some_of
from bsm.datasets.mitdb import DS1, DS2, load_mitdb
from bsm.datasets.record import Record
from bsm.datasets.splits import Split
from bsm.errors import InputError
from bsm.evaluation.matching import compare_beats
from bsm.evaluation.predictions import Predictions, concatenate
from bsm.evaluation.scores import gross_scores
from bsm.labels import BEAT_CLASS
from bsm.recording import Beats, FloatArray, IntArray
from bsm.runs.run import Outcome, Run

PROTOCOLS = ("ds1_to_ds2", "ds2_to_ds1", "leave_one_out")

_EDGE_BEATS = 16  # the local median needs this many beats on each side


class LdaExperiment:
    """See configs/method/lda.yaml for the settings."""

    def __init__(
        self,
        *,
        protocol: str,
        patient_wise: bool,
        classes: Sequence[str],
        features: Sequence[str],
        jitter: int | Sequence[int],
        repeats: int,
        every_beat: bool,
        peaks: str,
        model: str | None,
    ) -> None:
        one_of("protocol", protocol, PROTOCOLS)
        one_of("patient_wise", patient_wise, (True, False))
        one_of("every_beat", every_beat, (True, False))
        at_least("repeats", repeats, 1)
        for samples in listed("jitter", jitter):
            at_least("jitter", samples, 0)
        self.protocol, self.patient_wise, self.repeats = protocol, patient_wise, repeats
        self.classes = some_of("classes", classes, ("N", "S", "V", "F"))
        self.lda = Lda(features)
        self.jitter = sorted(listed("jitter", jitter))
        self.source = PeakSource(peaks, None if model is None else Path(str(model)))
        self.every_beat = every_beat or peaks != "reference"
        if len(self.classes) < 2:
            raise InputError(f"classes={classes} has one class. Give two or more, such as [N,V].")
        if self.every_beat and self.jitter != [0]:
            raise InputError(
                "Jitter is for the paper's scoring at reference peaks. "
                "Set method.jitter=0, or method.peaks=reference and method.every_beat=false."
            )

    def __call__(self, run: Run) -> Outcome:
        records = load_mitdb(run.data_root, DS1 + DS2)
        splits = self._splits(records)
        study = _Study(records, splits, self.classes, self.lda.columns, max(self.jitter))
        rng = np.random.default_rng(run.seed)

        weights, biases, called = study.trial(self.jitter[0], rng)
        self.lda.labels = np.array(self.classes)
        tables = []
        for fold, split in enumerate(splits):
            self.lda.weights, self.lda.biases = weights[fold], biases[fold]
            name = "lda" if len(splits) == 1 else f"lda-{fold:02d}"
            self.lda.save(run.folder / f"{name}.safetensors")
            for record in (record for record in records if record.id in split.test):
                if self.every_beat:
                    tables.append(self._every_beat(record, fold))
                else:
                    tables.append(study.predictions(record, fold, called[record.id]))

        extra: dict[str, Any] = {"training_beats": study.training_beats(splits[0])}
        notes = [self._scoring_note()]
        if self.jitter != [0]:
            curve = self._curve(study, rng)
            plot_jitter_curve(self.jitter, curve, self.classes, run.folder / "jitter.png")
            extra |= {"jitter_samples": self.jitter, "jitter_repeats": self.repeats}
            for key, scores in curve.items():
                extra[f"jitter_{key}"] = scores.mean(1).round(2).tolist()
                extra[f"jitter_{key}_sd"] = scores.std(1).round(2).tolist()
            notes.append(
                f"The main scores are of one draw at a jitter of {self.jitter[0]} samples; "
                f"the jitter curve has the mean of {self.repeats}."
            )
        return Outcome(splits, beat=concatenate(tables), notes=notes, extra=extra)

    def _splits(self, records: list[Record]) -> list[Split]:
        first = [record for record in records if record.id.removeprefix("mitdb/") in DS1]
        second = [record for record in records if record not in first]
        sides = {
            "ds1_to_ds2": [(first, second)],
            "ds2_to_ds1": [(second, first)],
            "leave_one_out": [([r for r in records if r is not out], [out]) for out in records],
        }
        learned = self.source.training_records()
        return [mitdb_split(*pair, self.patient_wise, learned) for pair in sides[self.protocol]]

    def _every_beat(self, record: Record, fold: int) -> Predictions:
        peaks = self.source.find(record)
        if len(peaks) < 2:
            found = Beats(peaks, np.full(len(peaks), "Q"))
        else:
            found = Beats(peaks, self.lda.predict(beat_features(record.recording, peaks)))
        reference, fs = reference_beats(record), record.recording.fs
        return compare_beats(record.id, reference, found, fs, fold=fold, unscored=record.flutter)

    def _curve(self, study: "_Study", rng: np.random.Generator) -> dict[str, FloatArray]:
        """Each class's Se, +P and F1, as ``(jitters, repeats)``."""
        rows = []
        for jitter in self.jitter:
            draws = [study.scores(jitter, rng) for _ in range(self.repeats if jitter else 1)]
            rows.append(draws if jitter else draws * self.repeats)
        keys = [f"{name}_{score}" for name in self.classes for score in ("se", "ppv", "f1")]
        return {key: np.array([[draw[key] for draw in row] for row in rows]) for key in keys}

    def _scoring_note(self) -> str:
        names = ", ".join(self.classes)
        if self.every_beat:
            return f"Every beat is scored, at {self.source.name} peaks. The model knows {names}."
        return (
            f"The paper's scoring: reference peaks, only {names} beats, "
            f"and not each record's first and last {_EDGE_BEATS}."
        )


class _Study:
    """The records' beats, ready to be jittered, fitted and tested many times.

    Shape features are worked out once for every shift. Each record's moments are summed once a
    trial, so that all the folds are fitted in one step.
    """

    def __init__(
        self,
        records: list[Record],
        splits: list[Split],
        classes: tuple[str, ...],
        columns: list[int],
        reach: int,
    ) -> None:
        self.records, self.classes, self.columns, self.reach = records, classes, columns, reach
        self.trains = np.array([[r.id in split.train for r in records] for split in splits], float)
        self.fold_of = {name: fold for fold, split in enumerate(splits) for name in split.test}
        self.used, self.truth, self.shapes = {}, {}, {}
        for record in records:
            beats = reference_beats(record)
            names = np.array([BEAT_CLASS.get(symbol, "") for symbol in beats.labels])
            inner = np.arange(_EDGE_BEATS, len(beats) - _EDGE_BEATS)
            self.used[record.id] = used = inner[np.isin(names[inner], classes)]
            self.truth[record.id] = (names[used, None] == np.array(classes)).argmax(1)
            centres = beats.samples[used, None] + np.arange(-reach, reach + 1)
            self.shapes[record.id] = shape_features(record.recording, centres)
        for split in splits:
            if missing := [name for name, n in self.training_beats(split).items() if n == 0]:
                raise InputError(f"No {missing[0]} beats to train on. Drop it from method.classes.")

    def training_beats(self, split: Split) -> dict[str, int]:
        truth = np.concatenate([own for name, own in self.truth.items() if name in split.train])
        return {name: int((truth == k).sum()) for k, name in enumerate(self.classes)}

    def trial(
        self, jitter: int, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray, dict[str, IntArray]]:
        """Each fold's weights and biases, and the class called for each test record's beats."""
        features = {}
        for record in self.records:
            peaks, used = reference_beats(record).samples, self.used[record.id]
            shift = rng.integers(-jitter, jitter + 1, len(peaks))
            intervals = rr_features(peaks + shift, record.recording.fs)[used]
            shapes = self.shapes[record.id][np.arange(len(used)), shift[used] + self.reach]
            features[record.id] = np.hstack([intervals, shapes])[:, self.columns]
        moments = [
            class_moments(rows, self.truth[name], len(self.classes))
            for name, rows in features.items()
        ]
        weights, biases = discriminant(np.tensordot(self.trains, np.array(moments), 1))
        called = {
            name: (features[name] @ weights[fold].T + biases[fold]).argmax(1)
            for name, fold in self.fold_of.items()
        }
        return weights, biases, called

    def scores(self, jitter: int, rng: np.random.Generator) -> dict[str, float]:
        size = len(self.classes)
        called = self.trial(jitter, rng)[2]
        cells = np.concatenate([self.truth[name] * size + own for name, own in called.items()])
        counts = np.bincount(cells, minlength=size * size).reshape(size, size)
        return gross_scores(counts, self.classes, "beat")

    def predictions(self, record: Record, fold: int, called: IntArray) -> Predictions:
        names = np.array(self.classes)
        return Predictions(
            labels=self.classes,
            fold=np.full(len(called), fold),
            record=np.full(len(called), record.id),
            time_s=reference_beats(record).samples[self.used[record.id]] / record.recording.fs,
            truth=names[self.truth[record.id]],
            predicted=names[called],
        )
