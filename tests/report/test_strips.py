import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bsm.recording import Strip
from bsm.report.strips import Gain, choose_gain

BEAT_S = np.arange(0.5, 30)
NORMAL = np.full(30, "N")


def spikes(height, n_seconds=30):
    signal = np.zeros(360 * n_seconds, dtype=np.float32)
    signal[180::360] = height
    return Strip(0, signal, 360, np.zeros((1, 36 * n_seconds)), ("none",), 36)


@pytest.mark.parametrize(("height_mv", "gain"), [(0.1, 40), (0.4, 20), (1, 10), (-3, 10), (5, 5)])
def test_millivolts_get_a_standard_gain(height_mv, gain):
    assert choose_gain([spikes(height_mv)], BEAT_S, NORMAL) == Gain(gain, True)


@given(st.floats(-12, -1.4) | st.floats(1.2, 12))
def test_volts_and_raw_counts_fit_the_paper_and_are_not_called_millivolts(exponent):
    gain = choose_gain([spikes(10**exponent)], BEAT_S, NORMAL)
    assert not gain.millivolts
    assert 14 <= gain.mm_per_unit * 10**exponent <= 36.01


def test_an_artefact_and_loud_noise_do_not_set_the_gain():
    strip = spikes(1, 60)
    strip.signal[200] = strip.signal[360 * 31 :: 7] = 500
    assert choose_gain([strip], BEAT_S, NORMAL) == Gain(10, True)


@pytest.mark.parametrize(("depth_mv", "gain"), [(1, 10), (3, 5), (500, 5)])
def test_a_rare_ectopic_beat_fits_the_paper_within_reason(depth_mv, gain):
    strip, labels = spikes(2), NORMAL.copy()
    strip.signal[180], labels[0] = -depth_mv, "V"
    assert choose_gain([strip], BEAT_S, labels) == Gain(gain, True)
