from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bsm.dsp.viterbi import likeliest_path


@given(st.integers(0, 10**6), st.floats(0, 4))
def test_the_path_is_the_best_of_all_with_two_labels(seed, cost):
    scores = np.random.default_rng(seed).dirichlet([0.5, 0.5], 8)

    def value(path):
        return np.log(scores + 1e-3)[range(8), path].sum() - cost * np.count_nonzero(np.diff(path))

    assert value(likeliest_path(scores, cost)) > max(map(value, product((0, 1), repeat=8))) - 1e-9
