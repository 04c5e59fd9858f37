import numpy as np
import pytest

from bsm.evaluation.waves import p_wave_counts, p_wave_scores


def test_p_waves_match_within_75_ms_and_those_with_no_qrs_count_apart():
    true_s, qrs_s = np.array([1.0, 2, 3, 4]), np.array([1.16, 2.9, 3.2])
    scores = p_wave_scores(p_wave_counts(true_s, np.array([1.07, 2, 3.1]), qrs_s))
    expected = {"se": 50, "ppv": 200 / 3, "alone_se": 50, "n_marked": 4, "n_alone": 2}
    assert scores == pytest.approx(expected)
