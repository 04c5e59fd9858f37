from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bsm.io.text.clock_times import clock_seconds

DATES = ["%Y-%m-%dT", "%Y/%m/%d ", "%d.%m.%Y ", "%m/%d/%Y ", "%d/%m/%y ", "%d %b %Y ", "%b %d, %Y "]
TIMES = ["%H:%M:%S.%f", "%H:%M:%S,%fZ", "%H:%M:%S:%f", "%I:%M:%S.%f %p", "%H:%M:%S.%f+01:00"]
OTHERS = ["%M:%S.%f", "%H.%M.%S.%f", "%Y%m%dT%H%M%S.%f", "'[%H:%M:%S.%f %d/%m/%Y]'", "%I:%M:%S.%f"]


@pytest.mark.parametrize(
    "spelling", [*TIMES, *OTHERS, *(day + TIMES[at % 5] for at, day in enumerate(DATES))]
)
@given(st.dates(datetime(2001, 1, 1).date(), datetime(2060, 1, 1).date()), st.sampled_from([0, 13]))
def test_spellings_across_midnight_and_noon(spelling, day, hour):
    seconds = np.arange(20) * 0.25
    start = datetime(day.year, day.month, day.day, hour) - timedelta(seconds=2)
    times = clock_seconds((start + timedelta(seconds=s)).strftime(spelling) for s in seconds)
    assert_allclose(times - times[0], seconds, atol=1e-6)


@pytest.mark.parametrize(
    ("first", "second", "apart_s"),
    [
        ("2024-02-28 09:00:00", "2024-03-01 09:00:01", 2 * 86400 + 1),
        ("01/02/2024 09:00:00", "01/05/2024 09:00:00", 3 * 86400),
        ("2024-10-27T02:59:59+02:00", "2024-10-27T02:00:00+01:00", 1),
        ("0 days 23:59:59", "2 days 00:00:00", 86401),
        ("9:15:00:7", "9:15:00:100", 0.093),
        ("31 déc. 23:59:59", "1 janv. 00:00:01", 2),
    ],
)
def test_long_steps_and_zones(first, second, apart_s):
    times = clock_seconds([first, "", second])
    assert np.isnan(times[1])
    assert times[2] - times[0] == pytest.approx(apart_s)
