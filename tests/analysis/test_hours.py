from datetime import datetime, time

import numpy as np
import pytest

from bsm.analysis.hours import tabulate_hours
from bsm.recording import Episode


@pytest.mark.parametrize(
    ("start", "clocks", "beats", "af_s"),
    [
        (None, ["", ""], [3600, 1400], [2600, 400]),
        (time(23, 30), ["23:30:00", "00:00:00"], [1800, 3200], [800, 2200]),
        (
            datetime(2025, 12, 31, 23, 30),
            ["2025-12-31T23:30:00", "2026-01-01T00:00:00"],
            [1800, 3200],
            [800, 2200],
        ),
    ],
)
def test_rows_follow_the_clock_and_add_up(start, clocks, beats, af_s):
    beat_s, labels = np.arange(0.5, 5000), np.array(["N"] * 4997 + ["V"] * 3)
    rhythms = [Episode(0, 1000, "SR"), Episode(1000, 4000, "AFIB"), Episode(4000, 5000, "SR")]
    events = [Episode(4997.5, 4999.5, "run")]
    hours = tabulate_hours(beat_s, labels, np.ones(4999, bool), rhythms, events, start)
    assert [(h.clock, h.beats, h.af_s) for h in hours] == list(
        zip(clocks, beats, af_s, strict=True)
    )
    assert [(h.v_beats, h.runs, h.mean_heart_rate_bpm) for h in hours] == [(0, 0, 60), (3, 1, 60)]
