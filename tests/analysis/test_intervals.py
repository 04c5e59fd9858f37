from dataclasses import replace

import numpy as np
import pytest

from bsm.analysis.summary import analyse, as_sinus
from tests.analysis.made_up import made_up


def test_the_summary_has_the_medians_and_fridericias_qtc():
    assert made_up("NNVNNN", ("sinus", 5)).summary.intervals == pytest.approx(
        {"pr_ms": 160, "qrs_ms": 90, "qt_ms": 400, "qtc_ms": 400 / 0.8 ** (1 / 3)}, abs=0.1
    )
    assert set(made_up("NVVVNV", ("sinus", 5)).summary.intervals.values()) == {None}


def test_a_missing_wave_is_not_borrowed_from_a_neighbour():
    found = made_up("NNNNN", ("sinus", 5))
    waves = found.waves._make(np.delete(own, i + 1, 0) for i, own in enumerate(found.waves))
    beats = analyse(replace(found, waves=waves)).beats
    np.testing.assert_array_equal(beats.pr_ms, [160, np.nan, np.nan, 160, 160])
    np.testing.assert_array_equal(beats.qrs_ms, [90, 90, np.nan, 90, 90])
    np.testing.assert_array_equal(beats.qt_ms, [400, 400, np.nan, np.nan, 400])


def test_a_p_wave_that_led_to_no_beat_is_listed_alone():
    found = made_up("NNNV", ("sinus", 4))
    waves = analyse(replace(found, beats=found.beats.only([0, 2, 3]))).table("waves")
    assert " ".join(waves.label) == "P QRS T P P QRS T P QRS T"
    assert waves.beat.fillna(-1).tolist() == [0, 0, 0, -1, 1, 1, 1, -1, 2, 2]


def test_af_has_no_p_waves_unless_it_is_taken_for_sinus_rhythm():
    found = made_up("N" * 100, ("af", 80))
    assert "P" not in set(found.table("waves").label)
    assert (found.summary.intervals["pr_ms"], found.summary.hrv["rmssd_ms"]) == (None, None)
    summary = as_sinus(found).summary
    assert (summary.intervals["pr_ms"], summary.hrv["rmssd_ms"]) == (160, 0)


def test_no_interval_spans_noise():
    found = made_up("NNNN", ("sinus", 2), ("noise", 4), ("sinus", 6), beat_s=[0.5, 1.5, 4.5, 5.25])
    np.testing.assert_array_equal(found.beats.rr_ms, [np.nan, 1000, np.nan, 750])
    assert found.beats.nn.tolist() == [False, True, False, True]


@pytest.mark.parametrize("kind", ["beats", "waves", "events"])
def test_a_recording_with_no_beats_has_empty_tables_with_their_columns(kind):
    empty, full = made_up("", ("noise", 5)).table(kind), made_up("VV", ("sinus", 2)).table(kind)
    assert (len(empty), [*empty]) == (0, [*full])
