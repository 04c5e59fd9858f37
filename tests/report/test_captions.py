import pytest

from bsm.report.captions import clock, duration, percent


@pytest.mark.parametrize(
    ("time_s", "text"),
    [
        (2, "2 s"),
        (2.44, "2.4 s"),
        (59.97, "1 min"),
        (1805.6, "30 min 6 s"),
        (3599.7, "1 h"),
        (86400 + 240, "24 h 4 min"),
        (10 * 86400 + 3600, "10 d 1 h"),
    ],
)
def test_a_duration_has_its_two_largest_units(time_s, text):
    assert duration(time_s) == text


@pytest.mark.parametrize(
    ("duration_s", "text"), [(1800, "25:41"), (86400, "0:25:41"), (3 * 86400, "0 d 00:25:41")]
)
def test_a_time_from_the_start_has_the_units_that_the_recording_needs(duration_s, text):
    assert clock(1541.7, None, duration_s=duration_s) == text


@pytest.mark.parametrize(
    ("fraction", "text"),
    [(0, "0%"), (1e-5, "<0.1%"), (0.1234, "12.3%"), (0.9999, ">99.9%"), (1 - 1e-15, "100%")],
)
def test_a_little_is_not_shown_as_nothing(fraction, text):
    assert percent(fraction) == text
