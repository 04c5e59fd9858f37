import numpy as np
import pytest

from bsm.datasets.record import Wave
from bsm.evaluation.waves import mark_errors_ms, p_wave_counts, p_wave_scores


def test_p_waves_match_within_75_ms_and_those_with_no_qrs_count_apart():
    true_s, qrs_s = np.array([1.0, 2, 3, 4]), np.array([1.16, 2.9, 3.2])
    scores = p_wave_scores(p_wave_counts(true_s, np.array([1.07, 2, 3.1]), qrs_s))
    expected = {"se": 50, "ppv": 200 / 3, "alone_se": 50, "n_marked": 4, "n_alone": 2}
    assert scores == pytest.approx(expected)


def test_a_mark_errs_by_its_distance_and_an_unmarked_edge_is_not_scored():
    waves = [
        Wave("T", 1, 1.1, 1.2),
        Wave("P", 1.5, 1.6, 1.7),
        Wave("T", 2, 2, 2),
        Wave("T", 3, 3.1, 3.2),
    ]
    errors_ms = mark_errors_ms(waves, "t_end", np.array([1.19, 2.0, 3.4]))
    np.testing.assert_allclose(errors_ms, [-10, np.nan])
