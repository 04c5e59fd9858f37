"""The records, folds and windows of a rhythm task."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from bsm.datasets.record import Record
from bsm.datasets.splits import OVERLAPPING_WINDOWS_EXEMPTION, hold_out
from bsm.errors import InputError
from bsm.nets.beat.base import BeatNetwork
from bsm.pipelines.rhythm_task import RhythmTask, rarest_rhythm, scored_shares
from bsm.training import BeatSettings, RhythmDataModule, RhythmSettings
from bsm.training.limits import CUT_SHORT, Limits
from bsm.training.rhythm.data import augmented_examples
from bsm.training.rhythm.examples import Example
from bsm.training.workspace import Fold, Workspace


@dataclass(frozen=True)
class MapFold:
    """Each stage's records, and the name under which it logs."""

    beat: Fold
    beat_name: str
    rhythm: Fold
    rhythm_name: str

    @property
    def both(self) -> Fold:
        rhythm, beat = self.rhythm, self.beat
        return Fold([*rhythm.train, *beat.train], [*rhythm.val, *beat.val], rhythm.test)

    @property
    def rhythm_only(self) -> frozenset[str]:
        """The ids and digests of the records that the beat stage does not see."""
        rhythm, beat = (
            {name for r in (*fold.train, *fold.val) for name in (r.id, r.usual_lead_digest) if name}
            for fold in (self.rhythm, self.beat)
        )
        return frozenset(rhythm - beat)


@dataclass(frozen=True)
class Windows:
    recorded: list[Example]
    augmented: list[Example]


def _ids(*folds: Fold) -> set[str]:
    return {record.id for fold in folds for record in (*fold.train, *fold.val, *fold.test)}


def _label(record: Record) -> str | None:
    return record.label


class MapData:
    """Its constructor reads and checks the data, before any training."""

    def __init__(
        self, workspace: Workspace, task: RhythmTask, beat: BeatSettings, rhythm: RhythmSettings
    ) -> None:
        arguments = workspace.trainer.arguments
        beat_limits = Limits(arguments, beat, beat.strip_s or 10)
        limits = Limits(arguments, rhythm, rhythm.window_s)
        beat, rhythm = beat_limits.made_up(beat), limits.made_up(rhythm)
        self.workspace, self.task, self.beat = workspace, task, beat
        self.overlapping = task.protocol == "overlapping"
        self.exemption = OVERLAPPING_WINDOWS_EXEMPTION if self.overlapping else None
        records = task.load(workspace, task.data)
        test = task.load(workspace, task.test_data) if task.test_data else []
        self.records, windowing = records + test, rhythm.windowing
        self.labels, self.notes = task.choose_labels(records, windowing)
        self.elsewhere = {
            name: limits.records("test", task.load_elsewhere(workspace, name, self.labels), _label)
            for name in task.also_test
        }
        if windowing.aligned and not all(
            r.beats for r in chain(self.records, *self.elsewhere.values())
        ):
            raise InputError("Aligned maps need beat annotations in every record of the task.")
        self.rhythm = self._with_label_weights(rhythm, records)
        stratum = rarest_rhythm(records, windowing, self.labels)
        folds = task.split(records, test, stratum, rhythm.val_fraction, workspace.run.seed)
        annotated = []
        if workspace.earlier is None or rhythm.remixed:
            loaded = workspace.load_annotated(beat.data, beat.lead_mixes > 0)
            annotated = task.select_and_add_noise(workspace, loaded)
        self.folds: list[MapFold] = []
        kind = rarest_rhythm(self.records, windowing, self.labels)
        for index, whole in enumerate(folds):
            self._check_labels(whole)
            fold, all_patients = limits.fold(whole, kind), self._beat_fold(annotated, whole)
            patients = replace(beat_limits.fold(all_patients, _label), test=tuple(fold.test))
            if _ids(fold, patients) != _ids(whole, all_patients):
                self.notes.append(CUT_SHORT)
            name = f"beat_fold{index}"
            if index == 0:
                name = "beat"
            elif (last := self.folds[-1]).beat == replace(patients, test=last.beat.test):
                patients, name = last.beat, last.beat_name
            rhythm_name = f"rhythm_fold{index}" if len(folds) > 1 else "rhythm"
            self.folds.append(MapFold(patients, name, fold, rhythm_name))
        others = [replace(self.folds[0].both, test=own) for own in self.elsewhere.values()]
        workspace.begin([*(fold.both for fold in self.folds), *others], self.exemption)
        used = _ids(*(fold.rhythm for fold in self.folds))
        self.leads = workspace.preparation.leads(r for r in self.records if r.id in used)

    def _with_label_weights(self, rhythm: RhythmSettings, records: list[Record]) -> RhythmSettings:
        """Settle each null label weight, so that training has the mix of the scored records."""
        if shares := scored_shares(records):
            extra = " and ".join(shares)
            self.notes.append(f"This copy has extra {extra} records. They are not scored.")
        weights: dict[str, float | None] = {
            label: shares.get(label, 1.0) if weight is None else weight
            for label, weight in rhythm.label_weights.items()
        }
        return replace(rhythm, label_weights=weights)

    def _check_labels(self, fold: Fold) -> None:
        windows = self.rhythm.windowing.windows
        for name, records in (("validation", fold.val), ("test", fold.test)):
            if not any(w.label in self.labels for record in records for w in windows(record)):
                raise InputError(
                    f"A fold's {name} patients have no {' or '.join(self.labels)} window. "
                    "Add patients, or use fewer folds."
                )

    def _beat_fold(self, annotated: list[Record], fold: Fold) -> Fold:
        """The beat stage keeps off the fold's test patients, and shares its validation patients."""
        if self.overlapping:
            fold = Fold(fold.train, (), ())
        tested, held = ({record.patient for record in part} for part in (fold.test, fold.val))
        usable = [record for record in annotated if record.patient not in tested]
        if annotated and not usable:
            raise InputError("Every patient in beat.data is a test patient. Choose other data.")
        train = [record for record in usable if record.patient not in held]
        val = [record for record in usable if record.patient in held]
        if usable and not (train and val):
            train, val = hold_out(usable, self.beat.val_fraction, self.workspace.run.seed)
        return Fold(tuple(train), tuple(val), tuple(fold.test))

    def windows(self, network: BeatNetwork, patients: Fold) -> Windows:
        """The windows for every fold that shares this beat network."""
        preparation, rhythm = self.workspace.preparation, self.rhythm
        recorded = rhythm.windowing.examples(preparation, network, self.leads, exact=True)
        learners = {r.id: r for f in self.folds if f.beat == patients for r in f.rhythm.train}
        augmented = augmented_examples(
            preparation, rhythm, network, list(learners.values()), patients.train
        )
        return Windows(self._limited([e for e in recorded if e.label in self.labels]), augmented)

    def _limited(self, examples: list[Example]) -> list[Example]:
        """At most ``task.counts[label]`` windows of each label, the same ones in every fold."""
        taken, kept = Counter[str](), []
        for index in self.workspace.preparation.rng("counts").permutation(len(examples)):
            label = examples[index].label
            taken[label] += 1
            if taken[label] <= self.task.counts.get(label, len(examples)):
                kept.append(index)
        return [examples[index] for index in sorted(kept)]

    def deal(
        self, windows: Windows, network: BeatNetwork, index: int
    ) -> tuple[RhythmDataModule, list[Example]]:
        """The fold's training and validation windows, and its test windows."""
        fold, recorded = self.folds[index].rhythm, windows.recorded
        preparation = self.workspace.preparation
        if self.overlapping:
            rng = preparation.rng("overlapping folds")
            tested = rng.permutation(len(recorded)) % len(self.folds) == index
            held = ~tested & (rng.random(len(recorded)) < self.rhythm.val_fraction)
            masks = (~tested & ~held, held, tested)
            train, val, test = ([recorded[i] for i in np.flatnonzero(mask)] for mask in masks)
        else:
            ids = [{record.id for record in part} for part in (fold.train, fold.val, fold.test)]
            train, val, test = ([e for e in recorded if e.record in part] for part in ids)
        learners = {record.id for record in fold.train} | set(preparation.simulated_ids)
        train += [example for example in windows.augmented if example.record in learners]
        options: dict = self.rhythm.batches | {"settings": self.rhythm}
        return RhythmDataModule(train, val, network.rows, self.labels, **options), test
