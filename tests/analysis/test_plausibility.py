import re

import numpy as np
import pytest

from bsm.analysis.plausibility import rate_warnings
from bsm.recording import Beats, Recording

NO_BEATS = Beats(np.zeros(0, int), np.zeros(0, str))


@pytest.mark.parametrize(("height", "cause"), [(1, "of 60. a minute.*animals"), (0, "Too few")])
def test_where_no_beat_is_found_a_rate_too_fast_for_a_person_is_named(height, cause):
    phase_s = np.arange(10_000) / 1000 % 0.1 - 0.05
    signal = height * np.exp(-((phase_s / 0.002) ** 2))
    signal += np.random.default_rng(0).normal(0, 0.003, len(signal))
    (warning,) = rate_warnings(Recording(signal, 1000), NO_BEATS, np.zeros(0))
    assert re.search(cause, warning)
