from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bsm.datasets.record import Record
from bsm.datasets.splits import (
    MIXED_PATIENTS_EXEMPTION,
    OVERLAPPING_WINDOWS_EXEMPTION,
    SAME_PERSON_EXEMPTION,
    Split,
    hold_out,
    make_split,
    patient_folds,
    patient_of,
)
from bsm.errors import InputError
from bsm.recording import Recording

seeds = st.integers(0, 1000)
cohorts = st.lists(st.lists(st.sampled_from("ABC"), min_size=1, max_size=4), min_size=5).map(
    lambda patients: [
        record(f"x/{p}-{i}", f"x/{p}", label)
        for p, labels in enumerate(patients)
        for i, label in enumerate(labels)
    ]
)


def record(record_id, patient=None, label=None):
    return Record(
        record_id, patient or patient_of(record_id), Recording(np.zeros(1), 1), label=label
    )


def mitdb(*names):
    return [record(f"mitdb/{name}") for name in names]


def cohort(**sizes):
    return [record(f"x/{label}{i}", label=label) for label, n in sizes.items() for i in range(n)]


def label(record):
    return record.label


def test_a_split_lists_each_id_once():
    split = make_split(
        mitdb(100, 100), mitdb(103), mitdb(101), also_train=["nstdb/em", "mitdb/100"]
    )
    assert split == Split(("mitdb/100", "nstdb/em"), ("mitdb/103",), ("mitdb/101",))


@pytest.mark.parametrize("sets", [(0, 1), (0, 2), (1, 2)])
@pytest.mark.parametrize("exemption", [None, SAME_PERSON_EXEMPTION])
def test_a_patient_in_two_sets_is_refused(sets, exemption):
    records = [[record(f"own/{at}", "own/p")] if at in sets else [] for at in range(3)]
    with pytest.raises(InputError, match="own/p"):
        make_split(*records, exemption=exemption)


def test_an_earlier_stage_counts_as_training():
    with pytest.raises(InputError, match="mitdb/202"):
        make_split([], [], mitdb(201), also_train=["mitdb/202"])
    with pytest.raises(InputError, match="own/p"):
        make_split([], [], [record("own/a", "own/p")], also_train=["own/a"])


def test_201_and_202_part_only_under_their_exemption():
    with pytest.raises(InputError, match="mitdb/202"):
        make_split(mitdb(201), [], mitdb(202))
    split = make_split(mitdb(201), [], mitdb(202), exemption=SAME_PERSON_EXEMPTION)
    assert split.exemption == SAME_PERSON_EXEMPTION
    with pytest.raises(InputError):
        make_split(mitdb(201), [], mitdb(201, 202), exemption=SAME_PERSON_EXEMPTION)


@pytest.mark.parametrize("exemption", [OVERLAPPING_WINDOWS_EXEMPTION, MIXED_PATIENTS_EXEMPTION])
def test_a_papers_protocol_is_allowed_by_name(exemption):
    assert make_split(mitdb(100), [], mitdb(100), exemption=exemption).exemption == exemption


def test_an_unknown_exemption_is_refused():
    with pytest.raises(InputError, match="no exemption"):
        make_split(mitdb(100), [], mitdb(100), exemption="anything")


@given(cohorts, st.integers(2, 5), seeds)
def test_folds_partition_the_patients(records, n_folds, seed):
    folds = patient_folds(records, n_folds, seed, label)
    assert len(folds) == n_folds
    assert all(folds)
    assert sorted(r.id for fold in folds for r in fold) == sorted(r.id for r in records)
    assert sum(len({r.patient for r in fold}) for fold in folds) == len(
        {r.patient for r in records}
    )


@given(st.integers(1, 12), st.integers(1, 12), seeds)
def test_folds_are_as_even_as_can_be(n_a, n_b, seed):
    folds = patient_folds(cohort(A=n_a, B=n_b, AF=5), 5, seed, label)
    counts = np.array([[sum(r.label == s for r in f) for s in ("A", "B", "AF")] for f in folds])
    assert (np.ptp(counts, axis=0) <= 1).all()
    assert np.ptp(counts.sum(axis=1)) <= 1


@given(cohorts, st.floats(0.01, 0.99), seeds)
def test_holding_out_parts_whole_patients(records, fraction, seed):
    rest, held = hold_out(records, fraction, seed, label)
    assert rest
    assert held
    assert len(rest) + len(held) == len(records)
    assert not {r.patient for r in rest} & {r.patient for r in held}
    assert {r.label for r in rest} == {r.label for r in records}


@given(seeds)
def test_holding_out_reaches_small_strata(seed):
    _, held = hold_out(cohort(N=20, AF=5, B=2, lone=1), 0.2, seed, label)
    assert Counter(map(label, held)) == {"N": 4, "AF": 1, "B": 1}


@pytest.mark.parametrize(
    "draw",
    [lambda r, seed: patient_folds(r, 3, seed)[0], lambda r, seed: hold_out(r, 0.3, seed)[1]],
)
def test_the_seed_alone_decides(draw):
    records = cohort(N=30)
    assert set(draw(records, 0)) == set(draw(records[::-1], 0)) != set(draw(records, 1))


@pytest.mark.parametrize(
    ("divide", "n_patients", "amount"),
    [(patient_folds, 3, 4), (patient_folds, 3, 1), (hold_out, 3, 1.0), (hold_out, 1, 0.5)],
)
def test_an_impossible_division_is_refused(divide, n_patients, amount):
    with pytest.raises(InputError, match="Cannot"):
        divide(cohort(N=n_patients), amount, 0)
