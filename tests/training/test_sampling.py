import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from bsm.training.sampling import confuse, draw_weights

GROUPS = st.lists(
    st.tuples(
        st.sampled_from(["a", "b", "simulated/1"]), st.sampled_from("xy"), st.integers(1, 99)
    ),
    min_size=1,
)


@given(GROUPS, st.floats(0, 1), st.floats(0, 1))
def test_the_simulated_get_their_share_if_there_are_both_sides(groups, share, balance):
    masses = draw_weights(groups, np.sqrt, share, balance) * [n for _, _, n in groups]
    simulated = np.array([patient.startswith("simulated") for patient, _, _ in groups])
    expected = share if 0 < simulated.mean() < 1 else simulated.mean()
    assert (masses.sum(), masses[simulated].sum()) == pytest.approx((1, expected))


@pytest.mark.parametrize(
    ("balance", "kind_weights", "expected"),
    [(0, {}, [10, 5, 5]), (1, {}, [2, 1, 3]), (1, {"y": 2}, [2, 1, 6]), (0, {"x": 0}, [0, 0, 1])],
)
def test_weights_by_hand_with_a_patient_worth_at_most_ten(balance, kind_weights, expected):
    groups = [("a", "x", 100), ("b", "x", 5), ("b", "y", 5)]
    each = draw_weights(groups, lambda n: min(n, 10), None, balance, kind_weights)
    assert each * [100, 5, 5] == pytest.approx(np.divide(expected, sum(expected)))


@given(st.floats(0.5, 5), st.sampled_from([(4, 50, 3), (4, 50, 2, 3)]))
def test_confusing_the_types_leaves_the_beats_where_they_were(spread, shape):
    scores = torch.rand(shape, generator=torch.manual_seed(0))
    confused = confuse(scores, spread, (0.5, 1.2))
    torch.testing.assert_close(confused.sum(-1), scores.sum(-1))
    assert (confused - scores).abs().max() > 0.01
    torch.testing.assert_close(confuse(scores, 0), scores, atol=1e-4, rtol=0)
