"""Train everything that ``bsm annotate`` runs, and score it by running it on new patients."""

from collections.abc import Hashable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bsm.checks import at_least, list_of, within
from bsm.datasets.record import Record
from bsm.datasets.splits import SAME_PERSON_EXEMPTION, hold_out, patient_folds
from bsm.errors import InputError
from bsm.inference.model import Model
from bsm.labels import BEAT_CLASS, RHYTHMS
from bsm.nets.catalog import PER_SECOND, TABLE_NETWORK
from bsm.pipelines import stages
from bsm.pipelines.annotator_scores import Scorecard
from bsm.pipelines.workspace import Fold, Source, Workspace, source_name, sources_in
from bsm.recording import Episode
from bsm.runs.run import Outcome, Run, cross_validate
from bsm.training import BeatSettings, ContextSettings, RhythmDataModule, RhythmSettings
from bsm.training.fit import StageTrainer
from bsm.training.leads import usual_leads
from bsm.training.mapped import map_training_set, map_validation_set
from bsm.training.rhythm.examples import allowed_rhythms
from bsm.training.staging import Stager


@dataclass(frozen=True)
class AnnotatorMethod:
    """See ``configs/method/annotator.yaml``."""

    beat: BeatSettings
    context: ContextSettings
    rhythm: RhythmSettings | None
    trainer: StageTrainer
    rhythm_data: list[Source]
    leads: dict[str, list[str | int]]
    scripts: list[str]
    left_out: str | None
    test_data: Source | None
    folds: int
    tested_folds: int | None
    final: bool
    stress_snr_db: list[float]
    recipe: str
    denoise: str
    noise: list[str]

    def __post_init__(self) -> None:
        at_least("method.folds", self.folds, 2)
        list_of("method.stress_snr_db", self.stress_snr_db, partial(within, low=-60, high=120))
        at_least("method.tested_folds", self.tested_folds or 0, 0)
        if self.tested_folds == 0 and not self.final:
            raise InputError("With method.tested_folds=0, set method.final=true.")
        reader = self.rhythm.network["name"] if self.rhythm else PER_SECOND
        if self.recipe == "paper" or reader not in (PER_SECOND, TABLE_NETWORK):
            raise InputError(
                "This experiment needs recipe=fast with its own networks, or recipe=beat_table."
            )

    def __call__(self, run: Run) -> Outcome:
        reused = Model.load(self.beat.from_run, ["beat"]) if self.beat.from_run else None
        stages.check_networks(self.beat, reused, self.rhythm, peaks=True)
        workspace = Workspace(run, self.trainer, self.denoise, self.noise, reused)
        records = workspace.load_annotated(self.beat.data, all_leads=True)
        for source in self.rhythm_data:
            for lead in self.leads.get(source_name(source), [None]):
                records += workspace.load(source, lead)
        workspace.load_scripts(self.scripts)
        test = workspace.load_annotated(self.test_data, all_leads=True) if self.test_data else []
        if self.left_out:
            if not (test := [r for r in records if r.id.startswith(f"{self.left_out}/")]):
                raise InputError(f"method.left_out: {self.left_out} is not among this run's data.")
            tested = {record.patient for record in test}
            records = [record for record in records if record.patient not in tested]
        return self.train_and_score(workspace, records, test)

    def train(self, workspace: Workspace, fold: Fold, suffix: str) -> Model:
        """A beat network; on its map, a network for rhythms and a context network for beats."""
        stager = Stager(fold.train, workspace.timings, workspace.preparation)
        if workspace.earlier:
            beat = workspace.earlier.beat
        else:
            name = f"beat{suffix}"
            (beat,) = stages.train_beat_networks(workspace, self.beat, fold, name, stager=stager)
        model = Model(workspace.preparation.denoise, beat)
        reads_table = self.rhythm and self.rhythm.network["name"] == TABLE_NETWORK
        # The beat network of an earlier run may have no wave rows to read.
        if beat.rows != beat.beat_rows and not reads_table:
            self.train_on_wave_map(workspace, model, stager, fold, suffix)
            return model
        model.context = stages.train_context_network(
            workspace, self.context, beat, fold, f"context{suffix}"
        )
        if self.rhythm:
            self.train_rhythm(workspace, model, fold, f"rhythm{suffix}")
        return model

    def train_on_wave_map(
        self, workspace: Workspace, model: Model, stager: Stager, fold: Fold, suffix: str
    ) -> None:
        """Give the model its two later networks, starting from those that it has, if any."""
        context = self.context
        copies = self.rhythm.copies if self.rhythm else context.lead_mixes
        stage = self.rhythm or context
        n_staged = stage.schedule.at_most(stage.staged)
        mapped = (
            map_training_set(model.beat, stager, copies, n_staged, context.simulated),
            map_validation_set(model.beat, fold.val, model.denoise),
        )
        if self.rhythm:
            model.rhythm = stages.train_second_network(
                workspace, self.rhythm, model, mapped, f"rhythm{suffix}"
            )
        if any(record.beats for record in fold.val):
            model.context = stages.train_lead_context_network(
                workspace, context, model, mapped, f"context{suffix}"
            )

    def train_rhythm(self, workspace: Workspace, model: Model, fold: Fold, name: str) -> None:
        """Give the model a beat-table network, starting from the one that it has, if any."""
        if self.rhythm is None or self.rhythm.network["name"] != TABLE_NETWORK:
            raise InputError("A beat network with no wave rows needs recipe=beat_table here.")
        data = RhythmDataModule.from_records(
            _with_rhythms(fold.train),
            _with_rhythms(fold.val),
            model.beat,
            RHYTHMS,
            self.rhythm,
            workspace.preparation,
            allowed=allowed_rhythms,
            **stages.batch_options(self.rhythm),
        )
        start = deepcopy(model.rhythm)
        model.rhythm = stages.train_rhythm_network(workspace, model.beat, data, name, start)

    def train_and_score(
        self, workspace: Workspace, records: list[Record], test: list[Record]
    ) -> Outcome:
        """Test on ``test``, or else by folds. Then perhaps learn from everyone."""
        seed, everyone = workspace.run.seed, records + test
        tests = [test] if test else patient_folds(usual_leads(records), self.folds, seed, _stratum)
        if not test:
            names = [{record.id for record in tested} for tested in tests]
            tests = [[record for record in records if record.id in own] for own in names]
        folds = [self._fold(records, tested, seed) for tested in tests[: self.tested_folds]]
        sources = {*map(source_name, sources_in(self.beat.data)), source_name(self.test_data or "")}
        exemption = SAME_PERSON_EXEMPTION if sources == {"mitdb:DS1", "mitdb:DS2"} else None
        workspace.begin(folds, exemption)
        scorecard = Scorecard(workspace, everyone, self.stress_snr_db)

        def fit_and_test(index: int, fold: Fold) -> Outcome:
            model = self.train(workspace, fold, f"_fold{index}" if len(tests) > 1 else "")
            split = workspace.split(fold, exemption)
            workspace.save(model, fold, split, index if index or self.final else None)
            validation = Scorecard(workspace, everyone).add(model, fold.val, index)
            tested = scorecard.add(model, fold.test, index)
            return replace(tested, splits=[split], validation=validation.beat or validation.rhythm)

        outcome, notes = cross_validate(folds, fit_and_test) if folds else Outcome([]), []
        if self.final:
            fold = self._fold(everyone, [], seed)
            model = self.train(workspace, fold, "_final")
            workspace.save(model, fold, split := workspace.split(fold, exemption), None)
            notes = ["weights.safetensors learned from every patient; the scores are the folds'."]
            if not folds:
                outcome = replace(scorecard.add(model, fold.val, 0), splits=[split])
                notes = ["These scores are of the validation patients, who shaped the weights."]
        lambda2 = None if self.beat.from_run else float(self.beat.lambda2)
        extra = {**scorecard.extra(), "lambda2": lambda2, **workspace.extra(everyone)}
        return replace(outcome, notes=notes, extra=extra)

    def _fold(self, records: Sequence[Record], test: Sequence[Record], seed: int) -> Fold:
        if not (self.test_data or self.left_out):
            tested = {record.id for record in test}
            records = [record for record in records if record.id not in tested]
        train, val = hold_out(records, self.beat.val_fraction, seed, _validation_stratum)
        if not any(record.beats for record in val) and any(record.beats for record in train):
            train, val = hold_out(records, self.beat.val_fraction, seed, lambda r: bool(r.beats))
        return Fold(train, val, test)


def _with_rhythms(records: Sequence[Record]) -> list[Record]:
    """A record with beats but no rhythm notes, as in SVDB, is taken to be neither AF nor noise."""
    return [
        r
        if r.label or r.episodes
        else replace(r, episodes=(Episode(0, r.recording.duration_s, "O"),))
        for r in records
        if r.label or r.episodes or r.beats
    ]


def _stratum(record: Record) -> Hashable:
    """Spreads each database's labels, and its paced, AF and ectopic patients, over the folds."""
    database = record.id.partition("/")[0]
    if not record.beats:
        return database, record.label or bool(record.flutter)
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
