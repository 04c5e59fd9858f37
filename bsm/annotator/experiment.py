"""Load the data, train the recipe on each fold, and score it by annotating new patients."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain

import numpy as np

from bsm.annotator.recipe import Recipe
from bsm.annotator.scores import Scorecard
from bsm.annotator.settings import BeatStage, ContextStage, JointStage, RhythmStage, Staging
from bsm.checks import at_least, list_of, positive, within
from bsm.datasets.database import database_of, is_final_test, report_unknown_labels
from bsm.datasets.local_copy import log, require_databases
from bsm.datasets.record import Record, rhythm_labels
from bsm.datasets.splits import SAME_PERSON_EXEMPTION, hold_out, patient_folds
from bsm.datasets.subsets import total_s, within_hours
from bsm.datasets.wfdb_files import signals_left_on_disk
from bsm.errors import InputError
from bsm.inference.model import Model
from bsm.labels import BEAT_CLASS, NOT_ECG
from bsm.runs.run import Outcome, Run, cross_validate
from bsm.training.fit import StageTrainer
from bsm.training.leads import usual_leads
from bsm.training.limits import CUT_SHORT, Limits, Stage
from bsm.training.workspace import Fold, Source, Workspace, source_name, sources_in

_WINDOW_S = 36
_SEEN = "The given networks have learned from validation patients, whose scores are optimistic."
_FINAL = "weights.safetensors learned from every patient; the scores are the folds'."
_VALIDATION = "These scores are of the validation patients, who shaped the weights."


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """See ``configs/method/annotator.yaml``."""

    beat: BeatStage
    context: ContextStage
    rhythm: RhythmStage | None
    staging: Staging
    trainer: StageTrainer
    rhythm_data: list[Source]
    scored_data: list[str]
    leads: dict[str, list[str | int]]
    scripts: list[str]
    left_out: str | None
    test_data: Source | None
    folds: int
    tested_folds: int | None
    final: bool
    data_seed: int | None
    assume_no_af: bool
    stress_snr_db: list[float]
    recipe: str
    denoise: str
    noise: list[str]
    recipe_class: type[Recipe] = Recipe
    joint: JointStage | None = None
    most_hours: float | None = None

    def __post_init__(self) -> None:
        at_least("method.folds", self.folds, 2)
        list_of("method.stress_snr_db", self.stress_snr_db, partial(within, low=-60, high=120))
        for name in ("tested_folds", "data_seed"):
            at_least(f"method.{name}", getattr(self, name) or 0, 0)
        if self.most_hours is not None:
            positive("method.most_hours", self.most_hours)
        if self.tested_folds == 0 and not self.final:
            raise InputError("With method.tested_folds=0, set method.final=true.")
        if self.recipe == "paper":
            raise InputError("This experiment needs recipe=fast or recipe=beat_table.")

    @cached_property
    def chosen_recipe(self) -> Recipe:
        # A user's experiment file may have the plain settings of method/rhythm_network.yaml.
        rhythm = self.rhythm and RhythmStage(**vars(self.rhythm))

        def limited(stage: Stage) -> Stage:
            return Limits(self.trainer.arguments, stage, _WINDOW_S).made_up(stage)

        stages = limited(self.beat), rhythm and limited(rhythm), limited(self.context)
        return self.recipe_class(*stages, self.staging, self.joint)

    @cached_property
    def _limits(self) -> Limits:
        return Limits(self.trainer.arguments, self.beat, _WINDOW_S)

    @cached_property
    def earlier(self) -> Model | None:
        """The model that this run builds on."""
        return self.chosen_recipe.given_networks()

    def unread(self) -> dict[str, str]:
        unread = self.chosen_recipe.unread()
        if self.earlier:
            unread |= dict.fromkeys(("denoise", "method.denoise"), "it comes with the beat network")
        if self.beat.from_run:
            unread["lambda2"] = "beat.from_run is set"
        if self.test_data or self.left_out or self.tested_folds == 0:
            unread |= dict.fromkeys(("method.folds", "task.folds"), "there are no folds")
        return unread

    def __call__(self, run: Run) -> Outcome:
        self.chosen_recipe.check(self.earlier)
        if self.joint:
            self.trainer.check(self.joint)
        sources = [*sources_in(self.beat.data), *self.rhythm_data, *self.scripts]
        require_databases(run.data_root, map(_name, sources))
        workspace = Workspace(
            run, self.trainer, self.denoise, self.noise, self.earlier, self.data_seed
        )
        records, test = self.load(workspace)
        report_unknown_labels(rhythm_labels(records + test))
        workspace.load_scripts(self.scripts)
        scored, absent = workspace.load_those_here(self.scored_data)
        scored = list(self._limits.records("val", scored, _database))
        outcome = self.train_and_score(workspace, records, test, scored)
        outcome.notes.extend(absent)
        return outcome

    def load(self, workspace: Workspace) -> tuple[list[Record], list[Record]]:
        """The records to learn from or to fold, and those that are only tested."""
        with_beats, loaded = sources_in(self.beat.data), []
        for number, source in enumerate([*with_beats, *self.rhythm_data]):
            # A reader of the user's own may expect arrays.
            with signals_left_on_disk(bool(database_of(_name(source)).files)):
                if number < len(with_beats):
                    loaded.append(workspace.load_annotated([source], True, self.leads))
                else:
                    loaded.append(workspace.load_leads(source, self.leads.get(source_name(source))))
        loaded = [without_final_test(own, self.rhythm_data) for own in loaded]
        # Labelled beats teach every stage, so their databases get twice the share.
        weights = [2] * len(with_beats) + [1] * len(self.rhythm_data)
        records = within_hours(loaded, weights, self.most_hours or math.inf)
        if (kept := total_s(records) / 3600) < (found := total_s([*chain(*loaded)]) / 3600):
            log.info(f"method.most_hours keeps {kept:,.0f} of {found:,.0f} hours of leads.")
        test = workspace.load_annotated(self.test_data, True, self.leads) if self.test_data else []
        if self.left_out:
            if not (test := [r for r in records if r.database == self.left_out]):
                raise InputError(f"method.left_out: {self.left_out} is not among this run's data.")
            tested = {record.patient for record in test}
            records = [record for record in records if record.patient not in tested]
        return records, test

    def train_and_score(
        self, workspace: Workspace, records: list[Record], test: list[Record], scored: list[Record]
    ) -> Outcome:
        """Test on ``test``, or else by folds. Then perhaps learn from everyone.

        ``scored`` records shape nothing, and count in the validation scores.
        """
        seed, everyone = workspace.preparation.seed, records + test
        tests = [test] if test else patient_folds(usual_leads(records), self.folds, seed, _stratum)
        if not test:
            names = [{record.id for record in tested} for tested in tests]
            tests = [[record for record in records if record.id in own] for own in names]
        folds = [self._fold(workspace, records, tested) for tested in tests[: self.tested_folds]]
        sources = {*map(source_name, sources_in(self.beat.data)), source_name(self.test_data or "")}
        exemption = SAME_PERSON_EXEMPTION if sources == {"mitdb:DS1", "mitdb:DS2"} else None
        workspace.begin(folds, exemption)
        new_card = partial(Scorecard, workspace, everyone, self.assume_no_af)
        main, validation, before = new_card(self.stress_snr_db), new_card(), new_card()

        def fit_and_score(index: int, fold: Fold) -> Outcome:
            """A fold with no test patients is scored on its validation patients."""
            suffix = "_final" if not fold.test else f"_fold{index}" if len(tests) > 1 else ""
            model = self.chosen_recipe.train(workspace, fold, suffix)
            split = workspace.split(fold, exemption)
            is_kept = not fold.test or (index == 0 and not self.final)
            workspace.save(model, fold, split, None if is_kept else index)
            if folds and not fold.test:
                return Outcome([split])
            if fold.test:
                validation.add(model, [*fold.val, *scored], index)
            judged = fold.test or [*fold.val, *scored]
            self.score_start(before, judged, index)
            notes = [_SEEN] if len(split.val) < len(usual_leads(fold.val)) else []
            if sum(map(len, vars(fold).values())) < len(everyone) and self._limits.are_set:
                notes.append(CUT_SHORT)
            return replace(main.add(model, judged, index), splits=[split], notes=notes)

        outcomes = [cross_validate(folds, fit_and_score)] if folds else []
        if self.final:
            outcomes.append(fit_and_score(0, self._fold(workspace, everyone, [])))
        notes = [*outcomes[0].notes, *main.notes()]
        if self.final:
            notes.append(_FINAL if folds else _VALIDATION)
        extra = main.extra() | {"validation": (validation if folds else main).headline()}
        extra |= {"test": main.headline()} if folds else {}
        extra |= {"before": before.as_before()} if before.headline() else {}
        extra["lambda2"] = None if self.beat.from_run else float(self.beat.lambda2)
        return replace(outcomes[0], notes=notes, extra=extra | workspace.extra(everyone))

    def score_start(self, card: Scorecard, records: Sequence[Record], fold: int) -> None:
        """Fine-tuning also scores the weights that it starts from."""

    def _fold(self, workspace: Workspace, records: list[Record], test: Sequence[Record]) -> Fold:
        """Given networks keep their validation patients, and gain only some who are new."""
        if not (self.test_data or self.left_out):
            tested = {record.id for record in test}
            records = [record for record in records if record.id not in tested]
        draw = partial(hold_out, fraction=self.beat.val_fraction, seed=workspace.preparation.seed)
        kept = set(self.earlier.validated_on if self.earlier else ())
        val, met = [record for record in records if record.id in kept], workspace.met_patients()
        new = [record for record in records if record.patient not in met]
        if len({record.patient for record in new}) > 1:
            val += draw(new, stratify=_validation_stratum)[1]
        val = val or draw(records, stratify=_validation_stratum)[1]
        if (with_beats := [r for r in records if r.beats]) and not any(r.beats for r in val):
            val += draw(with_beats)[1]
        held = {record.patient for record in val}
        train = [record for record in records if record.patient not in held]
        whole = Fold(train, [record for record in records if record.patient in held], test)
        return self._limits.fold(whole, _database)


def without_final_test(records: list[Record], sources: Sequence[Source]) -> list[Record]:
    """Chapman comes whole, for the papers. A source that asks for a final test is left as it is."""
    if any(source_name(source).endswith(":final") for source in sources):
        return records
    return [record for record in records if not is_final_test(record.patient)]


def _name(source: Source) -> str:
    return source_name(source).partition(":")[0]


def _database(record: Record) -> Hashable:
    return record.database, bool(record.beats)


def _stratum(record: Record) -> Hashable:
    """Spreads each database's labels, and its paced, AF and ectopic patients, over the folds."""
    database = record.database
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
        return record.database, None if record.label == NOT_ECG else record.label
    kind = _stratum(record)
    return record.patient if "paced" in kind or "AF" in kind else "beats"  # type: ignore[operator]
