import numpy as np
import pytest

from bsm.datasets.details import second_targets, taught_rhythms
from bsm.datasets.record import Record
from bsm.dsp.tracks import details_at
from bsm.labels import DETAILS
from bsm.recording import Beats, Episode, Recording

RECORDING = Recording(np.zeros(3000), 100)


def best(fit):
    return {name for name, own in zip(DETAILS, fit, strict=True) if own == 1}


@pytest.mark.parametrize(
    ("symbols", "rr_s", "note", "expected"),
    [
        ("NNVVVNN", 0.5, "N", "vt"),
        ("NNVVVNN", 0.7, "N", "idioventricular"),
        ("NNAAANN", 0.5, "N", "svt"),
        ("NNAAANN", 0.7, "N", "ectopic_atrial"),
        ("NVNVNVN", 0.7, "N", "bigeminy"),
        ("VNNVNNV", 0.7, "N", "trigeminy"),
        ("NNNVVNN", 0.5, "N", "sinus"),
        ("NVNVNVN", 0.7, "AFIB", "af"),
        ("NNVVVNN", 0.5, "AFIB", "vt"),
        ("EEEEEEE", 1.5, "BIII", "av_block"),
    ],
)
def test_beats_name_runs_and_patterns_within_sinus_rhythm(symbols, rr_s, note, expected):
    beats_s = 10 + rr_s * np.arange(-3, 4)
    beats = Beats((100 * beats_s).astype(int), np.array(list(symbols)))
    record = Record("a", "a", RECORDING, beats, (Episode(0, 30, note),))
    assert DETAILS[details_at(taught_rhythms(record), np.array([10.0]))[0]] == expected


def test_a_record_with_no_notes_may_be_af_only_where_it_is_irregular():
    rr = np.r_[np.full(60, 80), np.random.default_rng(0).integers(45, 130, 60)]
    beats = Beats(np.cumsum(rr), np.full(120, "N"))
    fit, _ = second_targets(Record("a", "a", Recording(np.zeros(rr.sum()), 100), beats), 95)
    assert (best(fit[20]), best(fit[80])) == ({"sinus"}, {"sinus", "af", "flutter"})


def test_an_alarm_speaks_only_of_its_last_seconds():
    def targets(label):
        return second_targets(
            Record("cinc2015/a", "a", RECORDING, episodes=(Episode(20, 30, label),)), 30
        )

    fit, alarm = targets("true Ventricular_Tachycardia")
    assert (fit.min(), alarm.tolist()) == (1, [False] * 20 + [True] * 10)
    fit, alarm = targets("false Ventricular_Tachycardia")
    assert (set(DETAILS) - best(fit[5]), set(DETAILS) - best(fit[25])) == ({"vf"}, {"vf", "vt"})
    assert not alarm.any()


def test_an_artefact_makes_noise_allowed_or_required():
    buried = (Episode(4.2, 9, "noise", 0.5), Episode(6, 8, "noise"))
    fit, _ = second_targets(Record("a", "a", RECORDING, label="AFIB", unreadable=buried), 30)
    assert fit[[2, 5, 7], DETAILS.index("noise")] == pytest.approx([0.1, 0.7, 1])
    assert [best(fit[second]) for second in (5, 7)] == [{"af"}, {"noise"}]


def test_a_brief_artefact_that_hides_a_beat_is_noise_and_a_quiet_lead_may_be_asystole():
    beats = Beats(np.array([100, 520]), np.array(["N", "N"]))
    unreadable = (Episode(5.1, 5.3, "noise"), Episode(10, 20, "noise"))
    levels = (Episode(10, 15, "noise", 0.01), Episode(15, 20, "noise", 1.0))
    record = Record(
        "a/1",
        "a/1",
        Recording(np.zeros(2000), 100),
        beats,
        unreadable=unreadable,
        noise_levels=levels,
    )
    fit, _ = second_targets(record, 20)
    assert [best(fit[i]) for i in (4, 5, 11, 18)] == [{"sinus"}, {"noise"}, {"noise"}, {"noise"}]
    assert (fit[[11, 18], DETAILS.index("asystole")] > 0).tolist() == [True, False]
