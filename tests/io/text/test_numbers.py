import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from bsm.io.text.numbers import (
    MISSING,
    TEXT,
    parse_column,
    parse_number,
    parse_plain,
    settle_thousands,
)

DECIMALS = st.from_regex(r"(-?(0|[1-9][0-9]{0,8})(\.[0-9]{1,6})?)?", fullmatch=True)


@given(st.lists(st.tuples(DECIMALS, DECIMALS), min_size=1), st.sampled_from([",.", ";,", "\t."]))
def test_the_fast_path_equals_python_and_the_slow_path(rows, marks):
    delimiter, mark = marks
    written = [[cell.replace(".", mark) for cell in row] for row in rows]
    parsed = parse_plain("".join(delimiter.join(row) + "\n" for row in written), delimiter, 2)
    assert_array_equal(parsed.values, [[float(cell or "nan") for cell in row] for row in rows])
    assert_array_equal(parsed.spellings, [[parse_number(c)[1] for c in row] for row in written])


@settings(max_examples=300)
@given(st.lists(st.text("0019.-", max_size=4) | st.just("9" * 19), min_size=1, max_size=3))
def test_the_fast_path_declines_what_it_would_misread(cells):
    if parsed := parse_plain("\n".join(cells) + "\n", None, 1):
        assert_array_equal(parsed.values[:, 0], [float(cell or "nan") for cell in cells])


def test_the_fast_path_declines_ragged_rows():
    assert parse_plain("1,2,3\n4\n", ",", 2) is None


@given(
    st.lists(st.integers(-(10**8), 10**8)),
    st.sampled_from([",.", ".,", "\xa0,", "'.", " ,"]),
    st.integers(0, 4),
)
def test_grouped_thousands_in_any_locale(integers, marks, decimals):
    values = np.array([*integers, 995 * 10**decimals, 2091 * 10**decimals]) / 10**decimals
    if decimals == 3:
        values[-2] = 0.995
    cells = [f"{value:,.{decimals}f}".translate(str.maketrans(",.", marks)) for value in values]
    assert_allclose(settle_thousands(parse_column(cells)), values)


@pytest.mark.parametrize(
    "cell",
    ["-1.5", "−1,5", "(1.5)", "1.5-", "-15E-1", "-1,5e+00", ' "-1.5" ', "-１．５", "-1.5 mV"],
)
def test_spellings(cell):
    assert parse_number(cell)[0] == -1.5


@pytest.mark.parametrize(
    ("cells", "spelling"),
    [
        (["", "NaN", "-inf", "n/a", "#DIV/0!", "#N/A", "null", "-", "1e999"], MISSING),
        (["about 3", "1.2.3", "05.03.2024", "09:15", "1-2", "(3", "1,,2", "0x1f"], TEXT),
    ],
)
def test_cells_that_hold_no_number(cells, spelling):
    for cell in cells:
        assert math.isnan(parse_number(cell)[0])
        assert parse_number(cell)[1] == spelling
