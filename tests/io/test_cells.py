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
        ("04015", "'04015"),
        ("1e5", "'1e5"),
        ("1.10", "'1.10"),
        ("2:1", "'2:1"),
        ("2026-01-31 08:00", "'2026-01-31 08:00"),
        ("20260131080000", "'20260131080000"),
        ("100", "100"),
        ("0", "0"),
        ("0 1 2", "0 1 2"),
        ("04015.hea", "04015.hea"),
        ("two\nlines", "two lines"),
        ("caf\udce9", "caf\ufffd"),
    ],
)
def test_cells(value, cell):
    assert text_cell(value) == cell


@given(st.text("0123456789.e", min_size=1))
def test_a_cell_that_reads_as_a_number_is_shown_unchanged(value):
    try:
        number = float(text_cell(value))
    except ValueError:
        assert text_cell(value).removeprefix("'") == value
    else:
        assert f"{number:.11g}" == value


@given(st.text("=+-@; \t\r\na"))
def test_no_part_of_a_cell_starts_a_formula(value):
    for part in text_cell(value).split(";"):
        assert not part.lstrip().startswith(("=", "+", "-", "@"))
