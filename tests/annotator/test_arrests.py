from dataclasses import replace

import numpy as np
import pytest

import bsm
from bsm.annotator.arrests import KINDS, is_reported, with_arrests
from bsm.annotator.rhythm_scores import RhythmScores
from bsm.datasets.synthetic.simulator import simulate_record

RECORD = simulate_record(2, 130, 250, ["N"])
FOUND = bsm.annotate(RECORD.recording)


def test_an_arrest_has_no_qrs_and_leaves_the_rest_of_each_lead():
    other = replace(RECORD.recording, signal=-2 * RECORD.recording.signal)
    record = replace(RECORD, recording=replace(RECORD.recording, other_leads=(other,)))
    slopes = {}
    for stopped in with_arrests(record, np.random.default_rng(0)):
        (arrest,) = stopped.episodes
        first, last = round(250 * arrest.start_s), round(250 * arrest.end_s)
        assert 7 < arrest.duration_s < 42
        assert (stopped.recording.duration_s == arrest.end_s) == (arrest.label == "at_end")
        for new, old in zip(stopped.recording.leads, record.recording.leads, strict=True):
            np.testing.assert_array_equal(new.signal[:first], old.signal[:first])
            steepest = [
                np.abs(s[first + 5 : last] - s[first : last - 5]).max()
                for s in (new.signal, old.signal)
            ]
            assert steepest[0] < steepest[1] / 3
        slopes[arrest.label] = np.diff(stopped.recording.signal[first:last:10]).std()
    assert tuple(slopes) == KINDS
    assert slopes["p_waves"] > 1.2 * slopes["flat"]


@pytest.mark.parametrize(
    ("pauses", "expected"), [([(9, 21)], True), ([(10, 15), (15, 20)], False), ([], False)]
)
def test_it_is_reported_if_one_pause_covers_it(pauses, expected):
    found = replace(FOUND, events=tuple(bsm.Episode(*span, "pause") for span in pauses))
    assert is_reported(bsm.Episode(10, 20, "flat"), found) == expected


def test_asystole_alarms_and_other_signals_are_counted_apart_from_the_rhythms():
    scores, plain = RhythmScores(), replace(RECORD, id="cinc2015/a", beats=None, episodes=())
    for verdict, pause in (("true", (115, 125)), ("true", (100, 120)), ("false", (0, 9))):
        alarm = replace(plain, episodes=(bsm.Episode(120, 130, f"{verdict} Asystole"),))
        scores.add(alarm, replace(FOUND, events=(bsm.Episode(*pause, "pause"),)), 0)
    rhythms = bsm.Episode(0, 30, "NOISE", 1, "noise"), bsm.Episode(30, 40, "OTHER", 1, "vf")
    scores.add(replace(plain, label="not ECG"), replace(FOUND, rhythms=rhythms), 0)
    assert scores.headline() == {
        **{"true_asystole_paused": 50, "false_asystole_paused": 0},
        **{"not_ecg_noise": 75, "not_ecg_ventricular": 25},
    }
