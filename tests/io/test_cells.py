import pytest
from hypothesis import given
from hypothesis import strategies as st

from bsm.io.cells import text_cell


@pytest.mark.parametrize(
    ("value", "cell"),
    [
        ("night 1.csv", "night 1.csv"),
        ("=1+1", "'=1+1"),
        ("\t@SUM(A1)", "' @SUM(A1)"),
        ("a;-2", "a;'-2"),
        ("two\nlines", "two lines"),
        ("caf\udce9", "caf\ufffd"),
    ],
)
def test_cells(value, cell):
    assert text_cell(value) == cell


@given(st.text("=+-@; \t\r\na"))
def test_no_part_of_a_cell_starts_a_formula(value):
    for part in text_cell(value).split(";"):
        assert not part.lstrip().startswith(("=", "+", "-", "@"))
