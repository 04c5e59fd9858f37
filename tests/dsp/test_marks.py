import numpy as np

from bsm.dsp.marks import centre_marks


def test_the_mark_does_not_jump_when_the_s_wave_outgrows_the_r_wave():
    lag = np.arange(-100, 100)

    def beat(depth):
        return np.exp(-((lag / 5) ** 2)) - depth * np.exp(-(((lag - 14) / 5) ** 2))

    beats = [beat(depth) for depth in (0, 0.9, 1.1)]
    marks = [centre_marks(own, np.abs(own).argmax(keepdims=True))[0] for own in beats]
    assert marks[0] == 100
    assert abs(marks[2] - marks[1]) <= 2
