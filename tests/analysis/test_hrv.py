import warnings

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import bsm
from bsm.analysis.hrv import cubic_spline, normal_intervals, variability
from bsm.datasets.nsrdb import load_nsrdb
from bsm.recording import Episode


def beats(duration_s=1000):
    """Swings of 40 ms at 0.1 Hz and of 20 ms at 0.25 Hz, on a slow drift."""
    times_s = [0.5]
    while (now := times_s[-1]) < duration_s:
        swings = 0.04 * np.sin(0.2 * np.pi * now) + 0.02 * np.sin(0.5 * np.pi * now)
        times_s.append(now + 0.75 + now / 1e4 + swings)
    return np.array(times_s[:-1])


def figures(beat_s):
    return variability(beat_s, np.ones(len(beat_s) - 1, bool))


def test_the_figures_agree_with_neurokit_and_with_the_known_powers():
    beat_s = beats(899).round(3)
    with warnings.catch_warnings(action="ignore"):
        import neurokit2

        peaks = (beat_s * 1000).round().astype(int)
        peer = neurokit2.hrv_time(peaks, sampling_rate=1000).iloc[0]
        # At some lengths, though not at this one, NeuroKit2 drops the last of its three windows.
        uneven = np.random.default_rng(0).normal(800, 40, 360).round().astype(int).cumsum()
        spectrum = neurokit2.hrv_frequency(uneven, sampling_rate=1000, normalize=False).iloc[0]
        nonlinear = neurokit2.hrv_nonlinear(peaks[:100], sampling_rate=1000).iloc[0]
    short = figures(beat_s[:100])
    assert [short["sd1_ms"], short["sd2_ms"], short["dfa_alpha1"]] == pytest.approx(
        [nonlinear.HRV_SD1, nonlinear.HRV_SD2, nonlinear.HRV_DFA_alpha1]
    )
    ours = figures(beat_s)
    assert [ours["sdnn_ms"], ours["rmssd_ms"]] == pytest.approx([peer.HRV_SDNN, peer.HRV_RMSSD])
    assert ours["pnn50"] == pytest.approx(peer.HRV_pNN50, abs=0.3)
    assert [figures(uneven / 1000)[key] for key in ("lf_ms2", "hf_ms2", "lf_hf")] == pytest.approx(
        [spectrum.HRV_LF, spectrum.HRV_HF, spectrum.HRV_LFHF], rel=0.06
    )
    assert ours["sdann_ms"] == pytest.approx(peer.HRV_SDANN5, rel=0.02)
    assert [ours["lf_ms2"], ours["hf_ms2"]] == pytest.approx([40**2 / 2, 20**2 / 2], rel=0.05)


@pytest.mark.parametrize(("duration_s", "n_figures"), [(40, 0), (90, 6), (200, 9), (1000, 10)])
def test_too_little_signal_gives_no_figure(duration_s, n_figures):
    assert sum(value is not None for value in figures(beats(duration_s)).values()) == n_figures + 1


def test_ectopic_beats_af_and_noise_are_left_out():
    rhythms = [Episode(0, 4.2, "SR"), Episode(4.2, 4.8, "NOISE"), Episode(4.8, 6.5, "SB")]
    normal = normal_intervals(
        np.arange(9.0), np.array([*"NNVNNNNNN"]), [*rhythms, Episode(6.5, 9, "AFIB")]
    )
    assert normal.tolist() == [True, False, False, True, False, True, False, False]


@pytest.mark.parametrize(
    ("episode", "assume_sinus", "counts"),
    [
        (Episode(3, 6, "AFIB", detail="flutter"), False, False),
        (Episode(3, 6, "AFIB", detail="flutter", sure=False), False, True),
        (Episode(3, 6, "AFIB", detail="flutter"), True, True),
        (Episode(3, 6, "NOISE", detail="noise", sure=False), True, False),
    ],
)
def test_only_a_sure_rhythm_withholds_intervals(episode, assume_sinus, counts):
    rhythms = [Episode(0, 3, "SR"), episode, Episode(6, 9, "SR")]
    normal = normal_intervals(np.arange(9) + 0.5, np.full(9, "N"), rhythms, assume_sinus)
    assert normal.tolist() == [True] * 2 + [counts] * 4 + [True] * 2


def test_rmssd_is_within_5_percent_at_130_hz():
    beat_s, time_s = beats(300), np.arange(300 * 130) / 130
    signal = np.random.default_rng(0).normal(0, 0.01, len(time_s))
    for lag_s, width_s, height in (
        (-0.16, 0.02, 0.12),
        (0, 0.01, 1),
        (0.03, 0.01, -0.2),
        (0.25, 0.05, 0.3),
    ):
        signal += height * np.exp(-0.5 * ((time_s[:, None] - beat_s - lag_s) / width_s) ** 2).sum(1)
    found = bsm.annotate(signal, 130).summary.hrv
    assert found["rmssd_ms"] == pytest.approx(figures(beat_s)["rmssd_ms"], rel=0.05)


def test_sdnn_is_within_3_percent_of_the_reference_beats(real_data):
    for record in load_nsrdb(real_data("nsrdb")):
        beat_s = record.beats.samples / record.recording.fs
        whole = [Episode(0, record.recording.duration_s, "SR")]
        expected = variability(beat_s, normal_intervals(beat_s, record.beats.labels, whole))
        found = bsm.annotate(record.recording).summary.hrv
        assert found["sdnn_ms"] == pytest.approx(expected["sdnn_ms"], rel=0.03)


@pytest.mark.parametrize("n_points", [2, 3, 400])
def test_the_spline_is_scipys(n_points):
    rng = np.random.default_rng(0)
    x, y = rng.lognormal(0, 1, n_points).cumsum(), rng.normal(800, 50, n_points)
    at = np.linspace(x[0], x[-1], 1000)
    expected = CubicSpline(x, y, bc_type="natural")(at)
    np.testing.assert_allclose(cubic_spline(x, y, at), expected, atol=0.05)
