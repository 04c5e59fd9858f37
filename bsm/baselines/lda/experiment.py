"""The LDA baseline on MIT-BIH: the paper's protocols, its jitter study, and detected beats."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bsm.baselines.lda.estimator import Lda, beat_features
from bsm.baselines.lda.jitter import EDGE_BEATS, JitteredBeats, JitterStudy, plot_jitter_curve
from bsm.baselines.lda.peaks import PEAK_SOURCES, find_peaks, network_training_records
from bsm.baselines.protocols import mitdb_split, prediction_table, score_every_beat
from bsm.checks import at_least, listed, one_of, some_of
from bsm.datasets.mitdb import DS1, DS2, load_mitdb
from bsm.datasets.record import Record
from bsm.datasets.splits import Split
from bsm.errors import InputError
from bsm.evaluation.predictions import Predictions, concatenate
from bsm.recording import Beats
from bsm.runs.run import Outcome, Run, cross_validate

PROTOCOLS = ("ds1_to_ds2", "ds2_to_ds1", "leave_one_out")


@dataclass(kw_only=True)
class LdaExperiment:
    """See configs/method/lda.yaml for the settings."""

    protocol: str
    patient_wise: bool
    classes: Sequence[str]
    features: Sequence[str]
    jitter: int | Sequence[int]
    repeats: int
    every_beat: bool
    peaks: str
    model: str | None

    def __post_init__(self) -> None:
        one_of("protocol", self.protocol, PROTOCOLS)
        one_of("patient_wise", self.patient_wise, (True, False))
        one_of("every_beat", self.every_beat, (True, False))
        one_of("peaks", self.peaks, PEAK_SOURCES)
        at_least("repeats", self.repeats, 1)
        for samples in listed("jitter", self.jitter):
            at_least("jitter", samples, 0)
        self.jitters = sorted(listed("jitter", self.jitter))
        self.labels = some_of("classes", self.classes, ("N", "S", "V", "F"))
        self.columns = Lda(self.features).columns
        self.network = None if self.model is None else Path(str(self.model))
        self.every_beat = self.every_beat or self.peaks != "reference"
        if self.network and self.peaks != "network":
            raise InputError("method.model is for our network. Add method.peaks=network.")
        if len(self.labels) < 2:
            raise InputError(
                f"classes={self.classes} has one class. Give two or more, such as [N,V]."
            )
        if self.every_beat and self.jitters != [0]:
            raise InputError(
                "Jitter is for the paper's scoring at reference peaks. "
                "Set method.jitter=0, or method.peaks=reference and method.every_beat=false."
            )

    def __call__(self, run: Run) -> Outcome:
        records = {record.id: record for record in load_mitdb(run.data_root, DS1 + DS2)}
        splits, labels = self._splits(list(records.values())), np.array(self.labels)
        beats = {r.id: JitteredBeats(r, self.labels, max(self.jitters)) for r in records.values()}
        study = JitterStudy(beats, splits, self.labels, self.columns)
        rng = np.random.default_rng(run.seed)
        weights, biases, predicted = study.trial(self.jitters[0], rng)

        def save_and_test(fold: int, split: Split) -> Outcome:
            lda = Lda(self.features)
            lda.labels, lda.weights, lda.biases = labels, weights[fold], biases[fold]
            stem = "lda" if len(splits) == 1 else f"lda-{fold:02d}"
            lda.save(run.folder / f"{stem}.safetensors")
            tables = []
            for name in split.test:
                if self.every_beat:
                    tables.append(self._test_every_beat(lda, records[name], fold))
                else:
                    columns = labels[beats[name].truth], labels[predicted[name]], beats[name].time_s
                    tables.append(prediction_table(self.labels, name, *columns, fold))
            return Outcome([split], beat=concatenate(tables))

        outcome, notes = cross_validate(splits, save_and_test), [self._scoring_note()]
        counts = dict(zip(self.labels, study.n_training_beats[0].tolist(), strict=True))
        extra: dict[str, Any] = {"training_beats": counts}
        if self.jitters != [0]:
            curve = study.curve(self.jitters, self.repeats, rng)
            plot_jitter_curve(self.jitters, curve, self.labels, run.folder / "jitter.png")
            extra |= {"jitter_samples": self.jitters, "jitter_repeats": self.repeats}
            for key, scores in curve.items():
                extra[f"jitter_{key}"] = scores.mean(1).round(2).tolist()
                extra[f"jitter_{key}_sd"] = scores.std(1).round(2).tolist()
            notes.append(
                f"The main scores are of one draw at a jitter of {self.jitters[0]} samples; "
                f"the jitter curve has the mean of {self.repeats}."
            )
        return replace(outcome, notes=notes, extra=extra)

    def _splits(self, records: list[Record]) -> list[Split]:
        each_alone = [[record.id.removeprefix("mitdb/")] for record in records]
        tests = {"ds1_to_ds2": [DS2], "ds2_to_ds1": [DS1]}.get(self.protocol, each_alone)
        seen = network_training_records(self.network) if self.peaks == "network" else []
        return [mitdb_split(records, test, self.patient_wise, seen) for test in tests]

    def _test_every_beat(self, lda: Lda, record: Record, fold: int) -> Predictions:
        peaks = find_peaks(record, self.peaks, self.network)
        if len(peaks) < 2:
            predicted = np.full(len(peaks), "Q")
        else:
            predicted = lda.predict(beat_features(record.recording, peaks))
        return score_every_beat(record, Beats(peaks, predicted), fold)

    def _scoring_note(self) -> str:
        names = ", ".join(self.labels)
        if self.every_beat:
            return f"Every beat is scored, at {self.peaks} peaks. The model knows {names}."
        return (
            f"The paper's scoring: reference peaks, only {names} beats, "
            f"and not each record's first and last {EDGE_BEATS}."
        )
