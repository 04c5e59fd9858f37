"""Divide records into training, validation and test sets without sharing a patient."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from bsm.datasets.database import database_of, is_final_test
from bsm.datasets.record import Record
from bsm.errors import InputError

SAME_PERSON_EXEMPTION = "mitdb-201-202-are-one-person"
"""The standard DS1/DS2 split. It allows 201 and 202 in different sets, and nothing else."""

OVERLAPPING_WINDOWS_EXEMPTION = "overlapping-windows-ignore-patients"
"""A paper's protocol that splits overlapping windows at random, so near-copies are in both sets."""

MIXED_PATIENTS_EXEMPTION = "beats-drawn-ignoring-patients"
"""A paper's protocol that draws training and test beats from the same patients."""

_EXEMPTIONS = (SAME_PERSON_EXEMPTION, OVERLAPPING_WINDOWS_EXEMPTION, MIXED_PATIENTS_EXEMPTION)
_SAME_PERSON = ("mitdb/201", "mitdb/202")

Stratify = Callable[[Record], Hashable]


@dataclass(frozen=True)
class Split:
    """The record ids of each set, and the named exemption under which patients may be shared."""

    train: tuple[str, ...]
    val: tuple[str, ...]
    test: tuple[str, ...]
    exemption: str | None = None


def patient_of(record_id: str) -> str:
    """The patient, as far as an id tells it.

    PTB-XL and a researcher's CSV name patients in a table: for those, use ``Record.patient``.
    """
    return _SAME_PERSON[0] if record_id in _SAME_PERSON else record_id


def patients_who_may_part(exemption: str | None) -> set[str]:
    """The patients whom ``exemption`` allows in two sets, if it names any."""
    return set(map(patient_of, _SAME_PERSON)) if exemption == SAME_PERSON_EXEMPTION else set()


def make_split(
    train: Sequence[Record],
    val: Sequence[Record],
    test: Sequence[Record],
    *,
    also_train: Sequence[str] = (),
    exemption: str | None = None,
) -> Split:
    """List the three sets, and refuse a patient in two of them unless ``exemption`` covers it.

    ``also_train`` has the ids of whatever else any stage learned from, such as noise records.
    """
    if exemption is not None and exemption not in _EXEMPTIONS:
        raise InputError(f"{exemption!r} is no exemption. Use one of {', '.join(_EXEMPTIONS)}.")
    for record in (*train, *val):
        if (database := database_of(record.patient)).score_only:
            raise InputError(f"{record.id}: no weights may learn from it. Use it only to score.")
        if is_final_test(record.patient) and not database.papers_use_all:
            raise InputError(f"{record.id} belongs to the final test. Use it only as test data.")
    training, validation, testing = ({r.id: r.patient for r in part} for part in (train, val, test))
    known = training | validation | testing
    for record_id in also_train:
        training.setdefault(record_id, known.get(record_id, patient_of(record_id)))
    if exemption in (None, SAME_PERSON_EXEMPTION):
        sets = {"training": training, "validation": validation, "test": testing}
        _refuse_shared_patients(sets, allowed_pair=set(_SAME_PERSON) if exemption else set())
    return Split(tuple(training), tuple(validation), tuple(testing), exemption)


def patient_folds(
    records: Sequence[Record], n_folds: int, seed: int, stratify: Stratify | None = None
) -> list[list[Record]]:
    """Assign whole patients to ``n_folds`` folds, spreading each stratum evenly over them."""
    strata = _shuffled_patients(records, seed, stratify)
    if not 2 <= n_folds <= len(strata):
        raise InputError(
            f"Cannot make {n_folds} folds from {len(strata)} patients. "
            "Ask for at least 2 folds, with a patient for each."
        )
    totals = _totals(strata)
    counts: list[Counter[Hashable]] = [Counter() for _ in range(n_folds)]
    fold_of = {}
    # Patients who hold much of a stratum go first, while the rest can still even things out.
    for patient in sorted(strata, key=lambda p: -max(n / totals[s] for s, n in strata[p].items())):
        loads = [
            (sum(n * fold[s] / totals[s] ** 2 for s, n in strata[patient].items()), fold.total())
            for fold in counts
        ]
        fold_of[patient] = loads.index(min(loads))
        counts[fold_of[patient]].update(strata[patient])
    return [[r for r in records if fold_of[r.patient] == fold] for fold in range(n_folds)]


def hold_out(
    records: Sequence[Record], fraction: float, seed: int, stratify: Stratify | None = None
) -> tuple[list[Record], list[Record]]:
    """Return ``(rest, held)``, holding about ``fraction`` of each stratum's patients.

    A stratum with two patients or more has one in each part. A patient with records in several
    strata counts in the rarest.
    """
    if not 0 <= fraction < 1:
        raise InputError(f"Cannot hold out a fraction of {fraction}. Use 0 or more, and under 1.")
    if fraction == 0:
        return list(records), []
    strata = _shuffled_patients(records, seed, stratify)
    if len(strata) < 2:
        raise InputError(f"Cannot hold out patients from {len(strata)}. Give at least 2 patients.")
    totals = _totals(strata)
    members = defaultdict(list)
    for patient, own in strata.items():
        members[min(own, key=lambda s: (totals[s], repr(s)))].append(patient)
    groups = [group for group in members.values() if len(group) > 1] or [list(strata)]
    held: set[str] = set()
    for group in groups:
        held.update(group[: min(max(round(fraction * len(group)), 1), len(group) - 1)])
    return [r for r in records if r.patient not in held], [r for r in records if r.patient in held]


def _refuse_shared_patients(sets: dict[str, dict[str, str]], allowed_pair: set[str]) -> None:
    places = defaultdict(list)
    for name, patients in sets.items():
        for record_id, patient in patients.items():
            places[patient].append((name, record_id))
    for patient, found in places.items():
        for (name, record_id), (other_name, other_id) in combinations(found, 2):
            if name != other_name and {record_id, other_id} != allowed_pair:
                raise InputError(
                    f"Patient {patient} is in the {name} set ({record_id}) and the {other_name} "
                    f"set ({other_id}). Keep each patient on one side of the split."
                )


def _shuffled_patients(
    records: Sequence[Record], seed: int, stratify: Stratify | None
) -> dict[str, Counter[Hashable]]:
    """Each patient's count of records in each stratum, in an order set by the seed alone."""
    strata: dict[str, Counter[Hashable]] = defaultdict(Counter)
    for record in records:
        strata[record.patient][stratify(record) if stratify else None] += 1
    patients = sorted(strata)
    order = np.random.default_rng(seed).permutation(len(patients))
    return {patients[i]: strata[patients[i]] for i in order}


def _totals(strata: dict[str, Counter[Hashable]]) -> Counter[Hashable]:
    return Counter(stratum for own in strata.values() for stratum in own.elements())
