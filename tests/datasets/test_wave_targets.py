import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bsm.datasets.record import Record, Wave, excerpt
from bsm.datasets.wave_targets import further_targets, wave_targets
from bsm.labels import FURTHER_ROWS, NOT_ECG
from bsm.recording import Episode, Recording

TIME_S = np.arange(108) / 36


def targets(name="a/1", **labels):
    record = excerpt(Record(name, name, Recording(np.zeros(1080), 360), **labels), 0, 3)
    return dict(zip(FURTHER_ROWS, further_targets(record, TIME_S).T, strict=True))


def marked(*waves):
    return {"waves": waves, "marked": (Episode(0.5, 2.5, "marked"),)}


@given(st.floats(1, 1.2), st.floats(0.06, 0.2), st.floats(0.2, 0.8))
def test_a_waves_edges_can_be_read_between_the_columns(start_s, width_s, peak):
    qrs = Wave("QRS", start_s, start_s + peak * width_s, start_s + width_s)
    row = targets(**marked(qrs))["qrs_extent"]
    assert np.interp([qrs.start_s, qrs.end_s], TIME_S, row) == pytest.approx([0.5, 0.5], abs=1e-4)
    assert np.isnan(row[(TIME_S < 0.5) | (TIME_S > 2.5)]).all()


def test_an_unmarked_onset_teaches_nothing_and_neither_do_our_own_p_marks():
    p_wave, t_wave = Wave("P", 0.9, 1, 1.1), Wave("T", 1.5, 1.5, 1.7)
    found = targets(**marked(p_wave, t_wave))
    np.testing.assert_equal(found["t_extent"][[36, 50, 56, 72]], [0, np.nan, 1, 0])
    assert found["p_extent"][36] == 1
    assert np.isnan(targets(**marked(p_wave))["p_extent"]).all()


@pytest.mark.parametrize(("name", "faint"), [("simulated/1", 0.01), ("a/1", np.nan)])
def test_faint_added_noise_tells_the_quality_of_made_up_ecg_alone(name, faint):
    levels = (Episode(0, 1, "noise", 0.01), Episode(2, 3, "noise", 0.3))
    np.testing.assert_allclose(targets(name, noise_levels=levels)["quality"][[0, -1]], [faint, 0.3])


def test_another_signal_teaches_its_own_row_and_says_nothing_of_vf():
    labels = {"unreadable": (Episode(0, 3, NOT_ECG),)}
    assert (targets(**labels)["not_ecg"].min(), targets()["not_ecg"].max()) == (1, 0)
    record = Record("a/1", "a/1", Recording(np.zeros(1080), 360), **labels)
    assert np.isnan(wave_targets(record, TIME_S)[0]).all()
