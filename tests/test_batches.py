from hypothesis import given
from hypothesis import strategies as st

from bsm.batches import fill_batches


@given(sizes=st.lists(st.integers(0, 20)), full=st.integers(1, 30))
def test_batches_keep_every_item_and_end_as_soon_as_they_are_full(sizes, full):
    batches = list(fill_batches(iter(sizes), float, full))
    assert [size for batch in batches for size in batch] == sizes
    assert all(batch and sum(batch[:-1]) < full for batch in batches)
    assert all(sum(batch) >= full for batch in batches[:-1])
