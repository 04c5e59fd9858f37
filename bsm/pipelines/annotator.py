"""Train everything that ``bsm annotate`` runs, and score it by running it on new patients."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np

from bsm.checks import at_least, list_of, within
from bsm.datasets.record import Record, is_simulated
from bsm.datasets.splits import SAME_PERSON_EXEMPTION, Split, hold_out, patient_folds
from bsm.dsp.preprocess import check_denoiser
from bsm.errors import InputError
from bsm.inference.annotator import Annotator
from bsm.inference.model import Model
from bsm.labels import BEAT_CLASS, RHYTHMS
from bsm.pipelines.annotator_scores import Scorecard
from bsm.pipelines.beat_training import (
    BeatSettings,
    check_finds_beats,
    load_annotated,
    train_beat_networks,
    usual_leads,
)
from bsm.pipelines.context_training import ContextSettings, train_context_network
from bsm.pipelines.map_outputs import save_model, weights_path
from bsm.pipelines.pipeline import Pipeline
from bsm.pipelines.rhythm_examples import allowed_rhythms
from bsm.pipelines.rhythm_task import Sides
from bsm.pipelines.rhythm_training import RhythmSettings, train_rhythm_network, varied_examples
from bsm.recording import Episode
from bsm.runs.run import Outcome, Run
from bsm.training.hardware import Hardware


@dataclass(frozen=True)
class AnnotatorMethod:
    """See ``configs/method/annotator.yaml``."""

    shares_work: ClassVar[bool] = True

    beat: BeatSettings
    context: ContextSettings
    hardware: Hardware
    rhythm: RhythmSettings | None = None
    rhythm_data: list[str] = field(default_factory=list)
    test_data: str | None = None
    folds: int = 3
    final: bool = False
    stress_snr_db: list[float] = field(default_factory=list)
    denoise: str = "bandpass"
    noise: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        check_denoiser(self.denoise)
        at_least("method.folds", self.folds, 2)
        list_of("method.stress_snr_db", self.stress_snr_db, partial(within, low=-60, high=120))
        if self.rhythm and self.rhythm.windowing.as_image:
            raise InputError("This experiment needs recipe=fast, and rhythm.network.name=rhythm.")

    def __call__(self, run: Run) -> Outcome:
        pipeline = Pipeline(run, self.hardware, self.denoise, self.noise, self.beat.from_run)
        check_finds_beats(pipeline, self.beat)
        if self.rhythm is not None:
            self.rhythm.check_network()
        records = load_annotated(pipeline, self.beat.sources, all_leads=True)
        for source in self.rhythm_data:
            # Handheld devices record lead I, and PTB-XL is our only other source of it.
            for lead in (None, "I") if source == "ptbxl" else (None,):
                records += [r for r in pipeline.load(source, lead) if r.label or r.episodes]
        test = load_annotated(pipeline, [self.test_data], False) if self.test_data else []
        folds = [self._sides(records, test, run.seed)] if test else self._folds(records, run.seed)
        for sides in folds:
            self._split(pipeline, sides)
        pipeline.check_same_data()

        scorecard = Scorecard(pipeline, records + test, self.stress_snr_db)
        splits = []
        for fold, sides in enumerate(folds):
            path = weights_path(pipeline, fold if fold or self.final else None)
            model = self._model(pipeline, sides, f"_fold{fold}" * (len(folds) > 1), path)
            splits.append(self._split(pipeline, sides))
            scorecard.add(
                Annotator(model, str(self.hardware.device)), usual_leads(sides.test), fold
            )
        notes = []
        if self.final:
            sides = self._sides(records + test, [], run.seed)
            self._model(pipeline, sides, "_final", weights_path(pipeline, None))
            notes.append(
                "weights.safetensors learned from every patient; the scores are the folds'."
            )
        extra = {
            **scorecard.extra(),
            "lambda2": None if pipeline.reused else float(self.beat.lambda2),
            "skipped_records": len(set(pipeline.skipped)),
            "patients": {record.id: record.patient for record in records + test},
        }
        return Outcome(splits, scorecard.beats(), scorecard.rhythms(), notes=notes, extra=extra)

    def _folds(self, records: list[Record], seed: int) -> list[Sides]:
        folds = []
        for fold in patient_folds(usual_leads(records), self.folds, seed, _stratum):
            tested = {record.id for record in fold}
            folds.append(self._sides([r for r in records if r.id not in tested], fold, seed))
        return folds

    def _sides(self, records: list[Record], test: list[Record], seed: int) -> Sides:
        train, val = hold_out(records, self.beat.val_fraction, seed, _validation_stratum)
        if not any(record.beats for record in val):
            train, val = hold_out(records, self.beat.val_fraction, seed, lambda r: bool(r.beats))
        return Sides(train, val, test)

    def _split(self, pipeline: Pipeline, sides: Sides) -> Split:
        standard = {*self.beat.sources, self.test_data} == {"mitdb:DS1", "mitdb:DS2"}
        return pipeline.split(
            sides.train, sides.val, sides.test, SAME_PERSON_EXEMPTION if standard else None
        )

    def _model(self, pipeline: Pipeline, sides: Sides, suffix: str, path: Path) -> Model:
        """Train and store a model, unless the run did so before it was interrupted."""
        if path.exists():
            model = Model.load(path)
            simulated = filter(is_simulated, model.trained_on)
            own = {record.id for record in (*sides.train, *sides.val)}
            pipeline.simulated_ids |= dict.fromkeys(name for name in simulated if name not in own)
            return model
        model = self._train(pipeline, sides, suffix)
        save_model(pipeline, model, path, self._split(pipeline, sides), sides.train + sides.val)
        return model

    def _train(self, pipeline: Pipeline, sides: Sides, suffix: str) -> Model:
        train, val = ([r for r in side if r.beats] for side in (sides.train, sides.val))
        if pipeline.reused is None:
            (beat,) = train_beat_networks(
                pipeline, self.beat, train, val, [self.beat.lambda2], "beat" + suffix
            )
        else:
            beat = pipeline.reused.beat.to(self.hardware.device)
        context = train_context_network(
            pipeline, self.context, beat, train, val, "context" + suffix
        )
        if self.rhythm is None:
            return Model(pipeline.denoise, beat, context)
        train, val = ([_with_rhythm(r) for r in side] for side in (sides.train, sides.val))
        clean, unseen = (
            self.rhythm.windowing.examples(pipeline, beat, pipeline.prepare(side))
            for side in (
                [r for r in train if not r.beats] + usual_leads([r for r in train if r.beats]),
                usual_leads(val),
            )
        )
        hosts = usual_leads([record for record in train if record.beats])
        examples = clean + varied_examples(pipeline, self.rhythm, beat, train, hosts)
        rhythm = train_rhythm_network(
            pipeline,
            self.rhythm,
            beat.rows,
            RHYTHMS,
            allowed_rhythms,
            examples,
            unseen,
            "rhythm" + suffix,
        )
        return Model(pipeline.denoise, beat, context, rhythm)


def _with_rhythm(record: Record) -> Record:
    """A record with beats but no rhythm notes, as in SVDB, is taken to be neither AF nor noise."""
    if record.label or record.episodes:
        return record
    return replace(record, episodes=(Episode(0, record.recording.duration_s, "O"),))


def _stratum(record: Record) -> Hashable:
    """Spreads each database's labels, and its paced, AF and ectopic patients, over the folds."""
    database = record.id.partition("/")[0]
    if not record.beats:
        return database, record.label
    classes = np.array([BEAT_CLASS[symbol] for symbol in record.beats.labels])
    if (classes == "Q").mean() > 0.2:
        return database, "paced"
    if any(episode.label == "AFIB" for episode in record.episodes):
        return database, "AF"
    return database, *(bool((classes == name).mean() > 0.05) for name in "SV")


def _validation_stratum(record: Record) -> Hashable:
    """Coarser: a rare kind of patient is worth more in training than in validation."""
    if not record.beats:
        return record.id.partition("/")[0], record.label
    kind = _stratum(record)
    return record.patient if "paced" in kind or "AF" in kind else "beats"  # type: ignore[operator]
