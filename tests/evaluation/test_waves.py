import numpy as np
import pytest

from bsm.evaluation.waves import p_wave_counts, p_wave_scores, window_predictions


def test_p_waves_match_within_75_ms_and_those_with_no_qrs_count_apart():
    true_s, qrs_s = np.array([1.0, 2, 3, 4]), np.array([1.16, 2.9, 3.2])
    scores = p_wave_scores(p_wave_counts(true_s, np.array([1.07, 2, 3.1]), qrs_s))
    expected = {"se": 50, "ppv": 200 / 3, "alone_se": 50, "n_marked": 4, "n_alone": 2}
    assert scores == pytest.approx(expected)


def test_only_windows_with_one_known_truth_are_scored():
    truth = np.array([[0, 0], [0.5, 0], [1, 0], [np.nan, 0], [0, 1]])
    scores = np.array([[0.6, 0], [0, 0], [0.4, 0.1], [1, 1], [0.9, 0.6]])
    found = window_predictions("a", 0, 2, truth, scores)
    assert found.time_s.tolist() == [0, 4, 8]
    assert found.truth.tolist() == ["neither", "f_waves", "vf"]
    assert found.predicted.tolist() == ["f_waves", "neither", "vf"]
