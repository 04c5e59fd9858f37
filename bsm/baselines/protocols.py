"""The splits and the table of answers that the baselines' experiments share."""

from collections.abc import Sequence

import numpy as np

from bsm.datasets.record import Record
from bsm.datasets.splits import SAME_PERSON_EXEMPTION, Split, make_split
from bsm.errors import InputError
from bsm.evaluation.predictions import Predictions
from bsm.recording import Beats, StrArray


def mitdb_split(
    train: Sequence[Record],
    test: Sequence[Record],
    patient_wise: bool,
    also_train: Sequence[str] = (),
) -> Split:
    """The papers' split, under its named exemption where it puts one person on both sides.

    With ``patient_wise`` that person leaves the training side instead, so the test is the same.
    """
    tested = {record.patient for record in test}
    apart = [record for record in train if record.patient not in tested]
    exemption = None if patient_wise or len(apart) == len(train) else SAME_PERSON_EXEMPTION
    kept = apart if patient_wise else train
    return make_split(kept, [], test, also_train=also_train, exemption=exemption)


def reference_beats(record: Record) -> Beats:
    if record.beats is None or len(record.beats) < 2:
        raise InputError(f"{record.id}: has no beat annotations. Run `bsm download mitdb`.")
    return record.beats


def drop_rare_classes(
    records: Sequence[Record], labels: Sequence[str], min_patients: int
) -> tuple[list[Record], tuple[str, ...], dict[str, int]]:
    """The records and labels of classes with enough patients, and the others' patient counts."""
    counts = {name: len({r.patient for r in records if r.label == name}) for name in labels}
    rare = {name: count for name, count in counts.items() if count < min_patients}
    kept = tuple(name for name in labels if name not in rare)
    if len(kept) < 2:
        raise InputError(
            f"Fewer than two classes have {min_patients} patients here ({_counted(counts)}). "
            "Download more of the database, or lower method.min_patients."
        )
    return [record for record in records if record.label in kept], kept, rare


def rare_class_notes(rare: dict[str, int]) -> list[str]:
    return [f"Left out, with too few patients here: {_counted(rare)}."] if rare else []


def record_predictions(
    records: Sequence[Record], predicted: StrArray, labels: tuple[str, ...]
) -> Predictions:
    """A row for each whole record."""
    return Predictions(
        labels=labels,
        fold=np.zeros(len(records), int),
        record=np.array([record.id for record in records]),
        time_s=np.zeros(len(records)),
        truth=np.array([record.label for record in records]),
        predicted=predicted,
    )


def mean_and_range(values: Sequence[float]) -> dict[str, float]:
    summary = {"mean": np.mean(values), "min": np.min(values), "max": np.max(values)}
    return {name: round(float(value), 2) for name, value in summary.items()}


def _counted(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} ({count})" for name, count in counts.items())
