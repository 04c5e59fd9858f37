from datetime import datetime, time, timedelta, timezone

import edfio
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bsm
from bsm.io.start_times import from_text


@given(
    moment=st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)),
    day=st.sampled_from(["%Y-%m-%dT", "%Y/%m/%d ", "%d.%m.%Y ", "%d-%b-%Y ", "%B %d, %Y "]),
    zone=st.sampled_from(
        [("-7:00", -420), (" -0700", -420), ("+05:30", 330), (" GMT+8", 480), ("Z", 0)]
    ),
)
def test_a_start_keeps_its_date_and_zone(moment, day, zone):
    expected = moment.replace(tzinfo=timezone(timedelta(minutes=zone[1])))
    assert str(from_text(moment.strftime(f"{day}%H:%M:%S.%f{zone[0]}"))) == str(expected)


@pytest.mark.parametrize("day", ["03/04/2025", "13/04/25", "March 2025", "0-0-0", ""])
def test_a_date_that_is_ambiguous_or_partial_is_dropped(day):
    assert from_text(f"{day} 9:30 PM") == time(21, 30)


def test_edf_plus_has_a_fraction_of_a_second(tmp_path, ecg):
    start = datetime(2025, 3, 4, 9, 30, 0, 394531)
    edfio.Edf(
        [edfio.EdfSignal(ecg(), 250, label="ECG")],
        recording=edfio.Recording(startdate=start.date()),
        starttime=start.time(),
        annotations=[],
    ).write(tmp_path / "a.edf")
    assert bsm.read(tmp_path / "a.edf").start_time == start
