import numpy as np
import pytest

from bsm.datasets.record import Record, Wave
from bsm.datasets.wave_targets import wave_targets
from bsm.recording import Episode, Recording

RECORDING = Recording(np.zeros(1000), 100)
UNKNOWN = np.nan


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("SB", [UNKNOWN, 0, 0]),
        ("AFL", [0, 1, 0]),
        ("P", [UNKNOWN, UNKNOWN, 0]),
        ("VT", [UNKNOWN] * 3),
        ("NOISE", [UNKNOWN] * 3),
        ("false Ventricular_Flutter_Fib", [UNKNOWN, UNKNOWN, 0]),
        ("true Asystole", [UNKNOWN] * 3),
    ],
)
def test_a_rhythm_tells_only_what_it_implies(label, expected):
    record = Record("a", "a", RECORDING, episodes=(Episode(2, 4, label),))
    np.testing.assert_equal(wave_targets(record, np.array([1, 3])), [[UNKNOWN] * 3, expected])


def test_p_waves_are_known_only_where_they_are_marked_and_vf_overrules_the_rest():
    waves = (Wave("P", 1.95, 2, 2.05), Wave("QRS", 2.1, 2.2, 2.3))
    marked, flutter = (Episode(1, 3, "marked"),), (Episode(8, 9, "VF"),)
    record = Record("a", "a", RECORDING, label="N", waves=waves, marked=marked, flutter=flutter)
    found = wave_targets(record, np.array([0.5, 1.5, 2, 2.2, 8.5]))
    np.testing.assert_equal(found, [[UNKNOWN, 0, 0], [0, 0, 0], [1, 0, 0], [0, 0, 0], [0, 0, 1]])
