import pytest

from bsm.evaluation.steps import STEP_S, step_counts, step_scores
from bsm.recording import Episode


def episodes(*parts):
    return [Episode(a * STEP_S, b * STEP_S, label, detail=detail) for a, b, label, detail in parts]


def test_scores_by_hand_with_flutter_as_af_only_in_the_weighted_f1():
    reference = episodes((0, 10, "N", ""), (10, 20, "AFL", ""), (20, 30, "HGEA", ""))
    found = episodes((0, 5, "SB", "sinus"), (5, 15, "AFIB", "af"), (15, 30, "AFIB", "flutter"))
    scores = step_scores({"a": step_counts(reference, found, 30 * STEP_S)})
    flutter = scores["details"]["flutter"]
    assert (flutter["se"], flutter["ppv"], flutter["patients"]) == (50, 100, 1)
    assert scores["weighted_f1"] == pytest.approx((200 * 5 / 15 + 200 * 10 / 25) / 2)
