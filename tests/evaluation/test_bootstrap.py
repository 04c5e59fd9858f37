import numpy as np
import pytest
from scipy import stats

from bsm.evaluation.bootstrap import Tally, differences, intervals


def tally(counts):
    names = np.array([f"p{i:03}" for i in range(len(counts))])
    return Tally("rhythm", ("N", "AFIB"), names, np.array(counts))


def with_hits(hits):
    return tally([[[n, 100 - n], [0, 0]] for n in hits])


HITS = np.random.default_rng(1).integers(40, 95, 40)


def test_the_interval_agrees_with_scipy():
    expected = stats.bootstrap(
        (HITS,), np.mean, method="percentile", n_resamples=20_000, random_state=0
    ).confidence_interval
    assert intervals([with_hits(HITS)])["accuracy"] == pytest.approx(expected, abs=0.3)


def test_pairing_finds_a_small_gain_that_every_patient_shares():
    gain = differences([with_hits(HITS + 1), with_hits(HITS + 3)], [with_hits(HITS)] * 2)
    assert gain["accuracy"]["difference"] == pytest.approx(2)
    assert gain["accuracy"]["interval"] == pytest.approx((2, 2))


def test_resamples_without_the_rare_class_do_not_lift_the_mean():
    counts = [[[10, 0], [0, 0]]] * 9 + [[[10, 0], [8, 2]]]
    assert intervals([tally(counts)])["mean_se"] == pytest.approx((60, 60))


def test_an_untested_class_and_a_lone_patient_have_no_interval():
    assert intervals([with_hits(HITS)])["AFIB_se"] is None
    assert intervals([with_hits([70])])["accuracy"] is None


def test_a_patients_records_are_resampled_together():
    merged = with_hits([10, 20, 30]).merged({"p002": "p000"})
    assert merged.groups.tolist() == ["p000", "p001"]
    assert merged.counts[:, 0, 0].tolist() == [40, 20]
