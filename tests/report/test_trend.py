import numpy as np
import pytest

from bsm.recording import Episode
from bsm.report.trend import Intervals, extreme_times_s, trend


@pytest.mark.parametrize("repeats", [1, 100])
def test_the_trend_reaches_the_extremes_that_the_summary_states(simulated, repeats):
    annotation = simulated(repeats=repeats).annotation
    summary = annotation.summary
    points = np.concatenate(trend(Intervals.of(annotation), summary.duration_s)["lines"])
    assert len(points) <= 600
    assert points[:, 2].min() == pytest.approx(summary.min_heart_rate_bpm, abs=0.06)
    assert points[:, 3].max() == pytest.approx(summary.max_heart_rate_bpm, abs=0.06)


def test_unreadable_signal_breaks_the_line_and_is_no_slow_beat(made_up):
    beat_s = [*np.arange(0, 20, 1.0), *np.arange(40, 60, 0.5)]
    rhythms = [Episode(0, 20, "SR"), Episode(20, 39.5, "NOISE"), Episode(39.5, 60, "GSVT")]
    intervals = Intervals.of(made_up(np.zeros(60 * 360), beat_s, rhythms).annotation)
    chart = trend(intervals, 60)
    before, after = chart["lines"]
    assert (before[0][:2], before[-1][0]) == ([1, 60], 19)
    assert (after[0][0], after[-1][:2]) == (40.5, [59.5, 120])
    assert {rate for _, rate, _ in chart["dots"]} == {60, 120}
    times_s = extreme_times_s(intervals)
    assert times_s["Lowest heart rate"] < 20 < 40 < times_s["Highest heart rate"]
