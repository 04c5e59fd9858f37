"""The shipped weights on sample files that invite a dangerous answer. None was trained on."""

import warnings

import pandas as pd
import pytest

import bsm


@pytest.fixture
def annotate(real_data):
    def read_and_annotate(name, **options):
        with warnings.catch_warnings(action="ignore"):
            return bsm.annotate(
                bsm.read(real_data("hard") / "hard" / name, leads="auto", **options)
            )

    return read_and_annotate


def details(found):
    return {episode.detail for episode in found.rhythms}


@pytest.mark.parametrize(
    ("name", "length_s", "detail"),
    [
        ("standstill60_100.csv", 60, "av_block"),
        ("standstill60_112.csv", 60, "av_block"),
        ("asystole25.csv", 25, "asystole"),
        ("asystole_at_end.csv", 15, "asystole"),
        ("pause10_dropout.csv", 10, "asystole"),
        ("no_capture.csv", 12, "asystole"),
    ],
)
def test_an_arrest_is_one_pause(annotate, name, length_s, detail):
    found = annotate(name)
    pauses = [(e.start_s, e.duration_s) for e in found.events if e.label == "pause"]
    assert pauses == [pytest.approx((30.3, length_s), abs=1)]
    assert detail in details(found)


@pytest.mark.parametrize(
    ("name", "allowed"),
    [
        ("narrow220.csv", {"svt", "sinus"}),
        ("sine5.csv", {"noise", "vf"}),
        ("eeg_delta.csv", {"noise"}),
        ("scanner-finger_PULS.log", {"noise"}),
        ("small-p-105.csv", {"sinus"}),
        ("strap-fast-breathing.csv", {"sinus"}),
        ("scanner-flow-artefact.csv", {"sinus", "noise"}),
        ("burst-hides-a-beat.csv", {"sinus", "noise"}),
        ("hum-before-electrodes.csv", {"sinus", "noise"}),
    ],
)
def test_a_look_alike_gets_no_false_rhythm_or_pause(annotate, name, allowed):
    found = annotate(name)
    assert details(found) <= allowed
    assert not [event for event in found.events if event.label == "pause"]


def test_an_impedance_wave_is_refused_by_its_name_and_is_noise_without_it(annotate, real_data):
    with pytest.raises(bsm.InputError, match="no channel is named as an ECG lead"):
        annotate("impedance.csv")
    wave = pd.read_csv(real_data("hard") / "hard" / "impedance.csv")["icg_der"].to_numpy()
    assert details(bsm.annotate(bsm.read(wave, fs=500))) == {"noise"}


def test_hum_before_the_electrodes_are_on_has_no_beats(annotate):
    found = annotate("hum-before-electrodes.csv")
    assert found.table("beats")["time_s"].min() > 10
    assert len(found.beats) == 35


@pytest.mark.parametrize("name", ["ptbxl1171.csv", "ptbxl1171_less_one_sample.csv"])
def test_atrial_beats_with_faint_p_waves_are_not_sure_af(annotate, name):
    assert {e.detail for e in annotate(name).rhythms if e.sure} <= {"sinus"}
