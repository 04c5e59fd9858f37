import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

from bsm.evaluation.predictions import Predictions
from bsm.evaluation.scores import average_scores, beat_scores, confusion, rhythm_scores

BEAT_LABELS = ("N", "S", "V", "F", "Q", "none")
CINC = ("N", "A", "O", "~")


def table(labels, pairs):
    truth, predicted = np.array(pairs).T
    zeros = np.zeros(len(pairs), int)
    return Predictions(labels, zeros, zeros.astype(str), zeros * 1.0, truth, predicted)


@given(st.lists(st.tuples(st.sampled_from(CINC), st.sampled_from(CINC)), min_size=1))
def test_rhythm_scores_agree_with_scikit_learn(pairs):
    answers = table(CINC, [*pairs, ("N", "A")])
    truth, predicted = answers.truth, answers.predicted
    present = [label for label in CINC if label in truth]
    ppv, se, f1, _ = metrics.precision_recall_fscore_support(
        truth, predicted, labels=present, zero_division=np.nan
    )
    expected = {f"{label}_{name}": np.nan for label in CINC for name in ("se", "ppv", "f1")}
    for i, label in enumerate(present):
        expected |= {f"{label}_se": se[i], f"{label}_ppv": ppv[i], f"{label}_f1": f1[i]}
    expected |= {
        "mean_se": se.mean(),
        "macro_f1": f1.mean(),
        "challenge_score": f1[np.array(present) != "~"].mean(),
        "accuracy": metrics.accuracy_score(truth, predicted),
        "majority_rate": max(np.mean(truth == label) for label in CINC),
    }
    assert rhythm_scores(answers) == pytest.approx(
        {key: 100 * value for key, value in expected.items()}, nan_ok=True
    )
    np.testing.assert_array_equal(
        confusion(answers), metrics.confusion_matrix(truth, predicted, labels=CINC)
    )


@pytest.mark.parametrize(
    ("truth", "call", "ppv"),
    [
        *[("F", "V", 100), ("Q", "V", 100), ("Q", "S", 100)],
        *[("F", "S", 50), ("N", "V", 50), ("S", "V", 50), ("none", "V", 50), ("none", "S", 50)],
    ],
)
def test_which_wrong_calls_cost_nothing(truth, call, ppv):
    scores = beat_scores(table(BEAT_LABELS, [(call, call), (truth, call)]))
    assert scores[f"{call}_ppv"] == ppv
    assert scores[f"{call}_f1"] == pytest.approx(2 * ppv * 100 / (ppv + 100))


def test_no_call_is_free_in_a_rhythm_task():
    assert rhythm_scores(table(("F", "V"), [("V", "V"), ("F", "V")]))["V_ppv"] == 50


def test_missed_beats_cost_sensitivity_and_false_ones_precision():
    pairs = [("V", "V"), ("V", "N"), ("N", "N"), ("V", "none"), ("none", "N"), ("none", "N")]
    scores = beat_scores(table(BEAT_LABELS, pairs))
    assert (scores["qrs_se"], scores["qrs_ppv"]) == (75, 60)
    assert (scores["V_se"], scores["N_ppv"]) == pytest.approx((100 / 3, 25))
    assert scores["mean_se"] == pytest.approx((100 + 100 / 3) / 2)
    assert "none_se" not in scores


def test_beat_scores_take_other_label_sets():
    scores = beat_scores(table(("N", "L", "V", "/"), [("/", "/"), ("L", "V"), ("V", "V")]))
    assert (scores["/_f1"], scores["V_ppv"], scores["L_f1"]) == (100, 50, 0)
    assert "qrs_se" not in scores


def test_the_average_counts_false_calls_in_a_record_that_lacks_the_class():
    counts = np.array([[[9, 0], [1, 3]], [[8, 2], [0, 0]], [[5, 0], [0, 0]]])
    average = average_scores(counts, ("N", "V"), "beat")
    assert (average["V_se"], average["V_ppv"]) == (75, 50)


def test_a_label_outside_the_list_is_an_error():
    with pytest.raises(ValueError, match="AFIB"):
        confusion(table(CINC, [("N", "AFIB")]))
