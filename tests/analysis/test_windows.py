import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bsm.analysis.parts import shifted
from bsm.analysis.summary import analyse
from bsm.errors import InputError
from tests.analysis.made_up import FS, made_up

BEAT_S = 3 + np.random.default_rng(0).uniform(0.75, 0.85, 490).cumsum()
FOUND = made_up("NNNNNNVVNS" + "N" * 480, ("sinus", 350), ("af", 400), beat_s=BEAT_S)


def test_a_window_over_everything_has_the_summarys_figures():
    row, summary = FOUND.windows([(0, 400)]).iloc[0], FOUND.summary
    figures = vars(summary) | summary.hrv | summary.intervals
    shared = [key for key in row.index if figures.get(key) is not None]
    assert len(shared) > 20
    assert [row[key] for key in shared] == pytest.approx([figures[key] for key in shared])


@given(st.floats(20, 500))
@settings(max_examples=10)
def test_windows_share_out_the_beats_and_the_time(window_s):
    table = FOUND.windows(window_s)
    assert (table.beats.sum(), table.beats_V.sum()) == (490, 2)
    assert table.duration_s.sum() == pytest.approx(400)
    assert (table.af_burden * table.duration_s).sum() == pytest.approx(50)


def test_a_window_has_its_own_hrv_and_one_outside_has_nothing():
    table, own_s = FOUND.windows([(100, 130), (500, 600)]), BEAT_S[(BEAT_S >= 100) & (BEAT_S < 130)]
    rmssd_ms = 1000 * np.sqrt(np.mean(np.diff(own_s, 2) ** 2))
    assert table.rmssd_ms[0] == pytest.approx(rmssd_ms, rel=1e-3)
    assert table.quality[0] == pytest.approx(114.5 / 399)
    assert (table.beats[1], table.duration_s[1]) == (0, 0)
    assert table.loc[1, ["rmssd_ms", "af_burden", "quality", "qt_ms"]].isna().all()


@pytest.mark.parametrize("windows", [0, np.nan, "300", [(5, 5)], [(1, 2, 3)], [7], None])
def test_bad_windows_are_refused(windows):
    with pytest.raises(InputError, match="indow"):
        FOUND.windows(windows)


def test_a_part_keeps_its_figures_at_the_files_times_even_when_analysed_again():
    part = shifted(FOUND, 1000 * FS, None)
    again = analyse(part)
    assert [event.label for event in part.events] == ["pause", "couplet", "pause"]
    for kind in ("beats", "events", "hours"):
        pd.testing.assert_frame_equal(again.table(kind), part.table(kind))
    expected = FOUND.windows(300)
    expected[["start_s", "end_s"]] += 1000
    pd.testing.assert_frame_equal(part.windows(300), expected)
