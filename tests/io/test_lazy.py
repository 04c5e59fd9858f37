import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from bsm.io.lazy import LazySamples, Piece


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(1, 9)), max_size=5), st.slices(40))
@example([(2, 3), (0, 4), (5, 2)], slice(3, 15))
def test_any_slice_equals_the_arrays(runs, span):
    stored, whole, pieces, used = np.arange(99.0), [], [], 0
    for gap, length in runs:
        start = len(whole) + gap
        pieces.append(Piece(start, start + length, lambda a, b: stored[a:b], used))
        whole += [np.nan] * gap + list(stored[used : used + length])
        used += length
    whole.append(np.nan)
    samples = LazySamples("f", len(whole), pieces)
    np.testing.assert_array_equal(samples[span], whole[span])
    np.testing.assert_array_equal(np.asarray(samples), whole)
