import numpy as np
import pytest

from bsm.errors import InputError
from bsm.io.channels import describe
from bsm.io.leads import choose_leads, is_counter


def choose(names, wanted=None):
    return names[next(iter(choose_leads("f", [describe(name) for name in names], wanted)))]


@pytest.mark.parametrize(
    ("names", "chosen"),
    [
        (["V5", "MLII"], "MLII"),
        (["I", "III", "II"], "II"),
        (["MLIII", "aVF", "Lead_2"], "Lead_2"),
        (["Resp", "EKG II"], "EKG II"),
        (["ABP", "PLETH", "MCL1"], "MCL1"),
        (["EEG Fpz-Cz", "EOG", "ECG thorax"], "ECG thorax"),
        (["ECG rate", "ECG"], "ECG"),
        (["acc_x", "ЭКГ"], "ЭКГ"),
        (["noise1", "noise2"], "noise1"),
        (["SpO2", "chest"], "chest"),
        (["A1", "D1", "D2", "D3", "ECG"], "ECG"),
        ([*(f"{row}{n}" for row in "ABCD" for n in range(1, 33)), "EXG1", "Status"], "EXG1"),
        (["D1", "D2", "D3", "aVR"], "D1"),
        (["FC5", "CP1", "PO10", "VEOGb", "Aux"], "Aux"),
    ],
)
def test_default_lead(names, chosen):
    assert choose(names) == chosen


@pytest.mark.parametrize(
    "names", [["ABP", "Resp"], ["C3-A2", "O1-A2"], ["Fp1", "X1", "X2"], ["icg_der", "BVP"]]
)
def test_other_sensors_are_refused_but_can_be_forced(names):
    with pytest.raises(InputError, match=f"--lead with one of: {names[0]}, {names[1]}"):
        choose(names)
    assert choose(names, names[1]) == names[1]


@pytest.mark.parametrize(
    ("wanted", "chosen"), [("avr", "AVR"), ("II", "MLII"), ("Lead I", "I"), (2, "AVR"), ("0", "I")]
)
def test_wanted_lead(wanted, chosen):
    assert choose(["I", "MLII", "AVR"], wanted) == chosen


@pytest.mark.parametrize("wanted", ["V2", "III", 2, -1, ""])
def test_wrong_lead_lists_the_choices(wanted):
    with pytest.raises(InputError, match="one of: MLII, V1"):
        choose(["MLII", "V1"], wanted)


def test_counters_are_told_from_signals(ecg):
    rows = np.arange(1500)
    jitter = np.random.default_rng(0).normal(0, 0.2, 1500)
    assert all(map(is_counter, [rows, -rows, rows % 16, rows // 100, rows + jitter, rows / 360]))
    swing = 500 * np.exp(-rows / 20)
    assert not any(map(is_counter, [ecg(), ecg() + swing, np.zeros(9), np.sin(rows), rows % 2]))
