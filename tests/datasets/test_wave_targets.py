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
        ("SB", [UNKNOWN, UNKNOWN, 0, 0, 0]),
        ("AFIB", [0, 0, 1, 0, 0]),
        ("AFL", [0, 0, 1, 1, 0]),
        ("vt", [UNKNOWN] * 4 + [0]),
        ("VT", [UNKNOWN] * 5),  # With no audited beats, it may be polymorphic.
        ("false Ventricular_Flutter_Fib", [UNKNOWN] * 4 + [0]),
        ("true Asystole", [UNKNOWN] * 5),
    ],
)
def test_a_rhythm_tells_only_what_it_implies(label, expected):
    name = "cinc2015/a" if label.startswith("false") else "a"
    targets, ventricular = wave_targets(Record(name, name, RECORDING, label=label), np.array([3]))
    np.testing.assert_equal(targets, [expected])
    assert ventricular.tolist() == [label.upper() == "VT"]


def test_p_waves_are_known_only_where_they_are_marked_and_vf_overrules_the_rest():
    waves = (Wave("P", 1.95, 2, 2.05), Wave("QRS", 2.1, 2.2, 2.3))
    marked, flutter = (Episode(1, 3, "marked"),), (Episode(8, 9, "VF"),)
    record = Record("a", "a", RECORDING, label="N", waves=waves, marked=marked, flutter=flutter)
    found, _ = wave_targets(record, np.array([0.5, 1.5, 2, 2.2, 8.5]))
    np.testing.assert_equal(found[:, [0, 4]], [[UNKNOWN, 0], [0, 0], [1, 0], [0, 0], [0, 1]])
