import numpy as np
import pytest

import bsm
from bsm.report.median_beat import median_beat
from tests.analysis.made_up import FS, made_up

FOUND = made_up("NNVN" * 8, ("sinus", 12), ("af", 26))
TIME_S = np.arange(26 * FS) / FS
SIGNAL = np.exp(-(((TIME_S[:, None] - FOUND.beat_s) / 0.015) ** 2)).sum(1)


def test_a_plot_is_true_to_scale_and_has_the_beats_rhythms_and_marks():
    figure = bsm.plot(SIGNAL, FOUND, 5, 20)
    first, last = figure.axes
    assert (first.get_xlim(), last.get_xlim()) == ((5, 15), (15, 25))
    assert first.bbox.width / figure.dpi * 25.4 == pytest.approx(250)
    texts = [text.get_text() for text in first.texts]
    assert texts == ["Sinus rhythm", "Atrial fibrillation", *FOUND.beats.labels[6:19]]
    onsets_s = next(line for line in first.lines if line.get_label() == "QRS").get_xdata()
    np.testing.assert_allclose(onsets_s, FOUND.beat_s[6:19] - 0.04)
    assert np.ptp(first.lines[0].get_ydata()) == pytest.approx(10, rel=0.1)


def test_a_plot_outside_the_recording_is_refused():
    with pytest.raises(bsm.InputError, match="between 0 and 26"):
        bsm.plot(SIGNAL, FOUND, 30)


def test_the_median_beats_marks_lie_on_its_trace():
    median = median_beat(bsm.Recording(SIGNAL, FS), FOUND)
    assert median.waves == [
        ("P", [50, 62.5, 75]),
        ("QRS", [90, 100, 112.5]),
        ("T", [150, 170, 190]),
    ]
    assert np.array(median.path[1:].split(), float)[1::2].argmin() == 100
