"""The splits and the tables of predictions that the baselines' experiments share."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import ArrayLike

from bsm.datasets.record import Record
from bsm.datasets.splits import SAME_PERSON_EXEMPTION, Split, make_split
from bsm.errors import InputError
from bsm.evaluation.matching import compare_beats
from bsm.evaluation.predictions import Predictions
from bsm.recording import Beats


def mitdb_split(
    records: Sequence[Record], names: Collection[str], patient_wise: bool, also_train: Sequence[str]
) -> Split:
    """Test on the records named and train on the rest, under an exemption if a person is in both.

    With ``patient_wise`` that person leaves the training set instead, so the test set is the same.
    """
    test = [record for record in records if record.id.removeprefix("mitdb/") in names]
    patients = {record.patient for record in test}
    train = [record for record in records if record not in test]
    if patient_wise:
        train = [record for record in train if record.patient not in patients]
    exemption = SAME_PERSON_EXEMPTION if any(r.patient in patients for r in train) else None
    return make_split(train, [], test, also_train=also_train, exemption=exemption)


def reference_beats(record: Record) -> Beats:
    if record.beats is None or len(record.beats) < 2:
        raise InputError(f"{record.id}: has no beat annotations. Run `bsm download mitdb`.")
    return record.beats


def drop_rare_classes(
    records: Sequence[Record], labels: Sequence[str], min_patients: int
) -> tuple[tuple[str, ...], dict[str, int]]:
    """The labels that have enough patients, and the others' patient counts."""
    counts = {name: len({r.patient for r in records if r.label == name}) for name in labels}
    rare = {name: count for name, count in counts.items() if count < min_patients}
    if len(labels) - len(rare) < 2:
        raise InputError(
            f"Fewer than two classes have {min_patients} patients here ({_counted(counts)}). "
            "Download more of the database, or lower method.min_patients."
        )
    return tuple(name for name in labels if name not in rare), rare


def rare_class_notes(rare: dict[str, int]) -> list[str]:
    return [f"Left out, with too few patients here: {_counted(rare)}."] if rare else []


def prediction_table(
    labels: tuple[str, ...],
    record: ArrayLike,
    truth: ArrayLike,
    predicted: ArrayLike,
    time_s: ArrayLike = 0.0,
    fold: int = 0,
) -> Predictions:
    """A column that is given as one value holds it in every row."""
    columns = np.broadcast_arrays(fold, record, time_s, truth, predicted)
    return Predictions(labels, *map(np.array, columns))


def score_every_beat(record: Record, found: Beats, fold: int = 0) -> Predictions:
    """Match classified beats to the reference, as for the networks."""
    reference, fs = reference_beats(record), record.recording.fs
    return compare_beats(record.id, reference, found, fs, fold=fold, unscored=record.flutter)


def _counted(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} ({count})" for name, count in counts.items())
