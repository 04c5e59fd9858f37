"""The recipe of format 1 annotators: one lead, and rhythms by the window from a table of beats."""

from collections.abc import Sequence
from dataclasses import replace

from bsm.annotator.experiment import Experiment
from bsm.annotator.finetune import FineTuning
from bsm.annotator.recipe import Recipe
from bsm.annotator.staging import Stager
from bsm.datasets.record import Record
from bsm.errors import InputError
from bsm.inference.model import Model
from bsm.labels import RHYTHMS
from bsm.nets.catalog import TABLE_NETWORK, blueprint, build_network
from bsm.pipelines import stages
from bsm.recording import Episode
from bsm.training import (
    ContextDataModule,
    ContextModule,
    ContextSettings,
    RhythmDataModule,
    RhythmSettings,
)
from bsm.training.context.module import LABELS
from bsm.training.rhythm.examples import allowed_rhythms
from bsm.training.settings import keys_of
from bsm.training.workspace import Fold, Workspace


def with_fitting_recipe(method: Experiment) -> Experiment:
    """With this recipe, if the run asks for beat tables or builds on a model that needs them."""
    if isinstance(method, FineTuning):
        is_current = method.original.reads_waves
    else:
        given = method.earlier
        beat = given.beat if given else build_network(method.beat.network, method.beat.types)
        reads_table = method.rhythm and method.rhythm.network["name"] == TABLE_NETWORK
        is_current = getattr(beat, "has_waves", False) and not reads_table
    return method if is_current else replace(method, recipe_class=TableRecipe)


class TableRecipe(Recipe):
    def train(self, workspace: Workspace, fold: Fold, suffix: str) -> Model:
        """A given network that the records have no labels for stays as it is."""
        (beat, rhythm, context), preparation = workspace.starting_networks(), workspace.preparation
        train, val = ([r for r in own if r.beats] for own in (fold.train, fold.val))
        if not self.beat.from_run and (train or beat is None):
            stager = Stager(fold.train, workspace.timings, preparation, self.staging)
            (beat,) = stages.train_beat_networks(
                workspace, self.beat, fold, f"beat{suffix}", start=beat, stager=stager
            )
        if train:
            settings, name = self.context, f"context{suffix}"
            tables = ContextDataModule(
                train, val, beat, settings=settings, preparation=preparation, **settings.batches
            )
            context = workspace.new_network(name, settings.network, LABELS, start=context)
            workspace.fit(name, ContextModule, context, tables, settings, beat)
        if self.rhythm and (rhythm is None or any(r.label or r.episodes for r in fold.train)):
            network = blueprint(rhythm)["settings"] if rhythm else self.rhythm.network
            own = replace(self.rhythm, network=network)
            records = _with_rhythms(fold.train), _with_rhythms(fold.val)
            windows = RhythmDataModule.from_records(
                *records, beat, RHYTHMS, own, preparation, allowed=allowed_rhythms, **own.batches
            )
            rhythm = stages.train_rhythm_network(
                workspace, beat, windows, f"rhythm{suffix}", rhythm
            )
        return Model(preparation.denoise, beat, context, rhythm)

    def check(self, earlier: Model | None) -> None:
        rhythm = None if earlier and earlier.rhythm else self.rhythm
        if rhythm and rhythm.network["name"] != TABLE_NETWORK:
            raise InputError("A beat network with no wave rows needs recipe=beat_table here.")
        stages.check_networks(self.beat, earlier, rhythm, peaks=True)

    def unread(self) -> dict[str, str]:
        keys = ["beat.twin", "context.staged", "context.from_run", "rhythm.from_run"]
        keys += keys_of("context", self.context, ContextSettings.__dataclass_fields__)
        others = {"rhythm": "this run trains no rhythm network"}
        if self.rhythm:
            keys += keys_of("rhythm", self.rhythm, RhythmSettings.__dataclass_fields__)
            others = stages.unread(self.beat, self.rhythm)
        return others | dict.fromkeys([*keys, "rhythm.val_fraction"], "this run reads beat tables")


def _with_rhythms(records: Sequence[Record]) -> list[Record]:
    """A record with beats but no rhythm notes, as in SVDB, is taken to be neither AF nor noise."""
    return [
        r
        if r.label or r.episodes
        else replace(r, episodes=(Episode(0, r.recording.duration_s, "O"),))
        for r in records
        if r.label or r.episodes or r.beats
    ]
