import numpy as np
import pytest

from bsm.evaluation.references import reference_predictions, rr_statistics


def window(rng, rate_bpm, jitter=0.01):
    return np.cumsum(60 / rate_bpm * np.exp(rng.normal(0, jitter, 12)))


def test_statistics_of_a_known_window():
    expected = [60, (0.5 / 4) ** 0.5, (1.25 / 3) ** 0.5, 0.5, 0.5, 1.5, 2 / 3]
    assert rr_statistics([0, 1, 2, 2.5, 4]) == pytest.approx(expected)


def test_heart_rate_learns_a_band_of_rates():
    rng = np.random.default_rng(0)
    rates = rng.uniform(30, 150, 400)
    labels = np.where((rates > 60) & (rates < 100), "usual", "unusual")
    tests = [window(rng, rate) for rate in (20, 50, 80, 115, 300)]
    answers = reference_predictions([window(rng, r) for r in rates], labels, tests, set(labels))
    assert answers["heart_rate"].tolist() == ["unusual", "unusual", "usual", "unusual", "unusual"]


def test_only_rr_statistics_see_irregularity():
    rng = np.random.default_rng(0)
    labels = rng.choice(["N", "AFIB"], 600)
    windows = [window(rng, rng.uniform(50, 120), 0.2 if x == "AFIB" else 0.02) for x in labels]
    answers = reference_predictions(windows[:300], labels[:300], windows[300:], ("N", "AFIB"))
    assert np.mean(answers["rr_statistics"] == labels[300:]) > 0.97
    assert np.mean(answers["heart_rate"] == labels[300:]) < 0.62


def test_windows_with_few_beats_are_labelled_and_other_test_windows_change_nothing():
    rng = np.random.default_rng(0)
    train = [window(rng, 70) for _ in range(20)] + [[], [1.0]] * 10
    labels = ["N"] * 20 + ["~"] * 20
    tests = [[], [3.0], window(rng, 70), [1.0, 2.0], [1.0, 1.0, 1.0]]
    answers = reference_predictions(train, labels, tests, ("N", "A", "~"))
    crowded = reference_predictions(train, labels, tests + [window(rng, 200)] * 99, ("N", "~"))
    for name, calls in answers.items():
        assert calls[:3].tolist() == ["~", "~", "N"]
        assert calls.tolist() == crowded[name][:5].tolist()
    assert len(reference_predictions(train, labels, [], ("N", "~"))["heart_rate"]) == 0


@pytest.mark.parametrize(("weights", "expected"), [(None, "rare"), (np.ones(110), "common")])
def test_the_classes_weigh_the_same_unless_weights_are_given(weights, expected):
    slow, fast = np.arange(5.0), np.arange(5.0) / 2
    train, labels = [slow] * 80 + [fast] * 30, ["common"] * 100 + ["rare"] * 10
    answers = reference_predictions(train, labels, [fast], ("common", "rare"), weights)
    assert answers["heart_rate"].tolist() == [expected]
