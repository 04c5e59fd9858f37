import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bsm.datasets.synthetic.simulator import simulate_record
from bsm.dsp.noise import add_noise, qrs_power
from bsm.dsp.preprocess import DENOISERS, FS, prepare
from bsm.dsp.resample import resample
from bsm.dsp.spans import true_spans

ECG = simulate_record(3, 30, rhythms=["N"]).recording.signal[:].astype(float)


def tone(hz, fs=FS, duration_s=40):
    return np.sin(2 * np.pi * hz * np.arange(round(duration_s * fs)) / fs)


@pytest.mark.parametrize("name", DENOISERS)
@pytest.mark.parametrize(("hz", "gain"), [(0.05, 0), (5, 1), (15, 1), (150, 0)])
def test_denoisers_keep_the_ecg_band_only(name, hz, gain):
    middle = slice(10 * FS, 30 * FS)
    np.testing.assert_allclose(
        DENOISERS[name](tone(hz), FS)[middle], gain * tone(hz)[middle], atol=0.06
    )


@pytest.mark.parametrize("hz", [50, 60])
def test_bandpass_removes_mains_hum(hz):
    assert (
        np.abs(DENOISERS["bandpass"](tone(hz, duration_s=200), FS)[5 * FS : -5 * FS]).max() < 1e-3
    )


@given(st.floats(100, 10_000))
def test_resampling_keeps_time_and_offset_at_any_rate(fs):
    found = resample(100 + tone(7, fs, 3), fs, FS)
    np.testing.assert_allclose(found[50:1000], 100 + tone(7)[50:1000], atol=0.01)


@given(
    st.floats(-6, 6),
    st.sampled_from([-1, 1]),
    st.floats(-1e4, 1e4),
    st.sampled_from(["db4", "bandpass"]),
)
def test_unit_polarity_and_offset_drop_out(exponent, sign, offset, denoise):
    found = prepare(sign * 10**exponent * (ECG + offset), FS, denoise).signal
    np.testing.assert_allclose(found, prepare(ECG, FS, denoise).signal, atol=1e-4)


def test_db4_only_keeps_unit_and_polarity():
    found = prepare(-3 * ECG, FS, "db4_only").signal
    np.testing.assert_allclose(found, -3 * prepare(ECG, FS, "db4_only").signal, atol=1e-4)


@given(
    st.integers(1, 2000), st.floats(100, 2000), st.floats(0, 1), st.sampled_from(list(DENOISERS))
)
def test_any_input_gives_a_finite_signal_of_its_duration(n_samples, fs, missing, denoise):
    rng = np.random.default_rng(n_samples)
    signal = np.where(rng.random(n_samples) < missing, np.nan, rng.normal(size=n_samples))
    prepared = prepare(signal, fs, denoise)
    assert np.isfinite(prepared.signal).all()
    assert len(prepared.signal) == len(prepared.dead) == max(round(n_samples * FS / fs), 1)


def test_missing_and_flat_stretches_are_dead_and_a_lost_sample_is_not():
    signal = ECG.copy()
    signal[:1080], signal[3600:4320], signal[7000] = 0.5, np.nan, np.nan
    assert np.transpose(true_spans(prepare(signal, FS, "bandpass").dead)).tolist() == [
        [0, 1080],
        [3600, 4320],
    ]


def test_the_gain_follows_a_change_of_electrode():
    signal = np.tile(ECG, 4) * np.repeat([1, 10], 2 * len(ECG))
    first, *_, last = np.split(prepare(signal, FS, "bandpass").signal, 4)
    assert last.max() == pytest.approx(first.max(), rel=0.15)


@given(st.floats(-10, 30))
def test_noise_is_added_at_the_stated_ratio(snr_db):
    added = add_noise(ECG, np.random.default_rng(0).normal(3, 2, 1080), snr_db) - ECG
    assert 10 * np.log10(ECG.var() / added.var()) == pytest.approx(snr_db, abs=0.01)


def test_qrs_power_is_that_of_a_sine_of_the_same_height():
    assert qrs_power(3 * tone(10), np.arange(100, 5000, 300), FS) == pytest.approx(4.5, rel=0.01)


@pytest.mark.parametrize(("fs", "hz"), [(360, 50), (500, 60)])
def test_pure_hum_is_no_signal_but_a_faint_ecg_under_it_is(fs, hz):
    hum = np.sin(2 * np.pi * hz * np.arange(60 * fs) / fs)
    spikes = 0.003 * (np.arange(len(hum)) % fs < fs // 30)
    assert prepare(hum, fs, "bandpass_dropouts").dead.all()
    assert not prepare(hum + spikes, fs, "bandpass_dropouts").dead.any()


def beating(duration_s, fs=250):
    """A QRS of height 1 each second, and a P wave of 0.1 before it."""
    lag_s = np.arange(duration_s * fs) / fs % 1
    return np.exp(-0.5 * ((lag_s - 0.5) / 0.012) ** 2), 0.1 * np.exp(
        -0.5 * ((lag_s - 0.3) / 0.025) ** 2
    )


@pytest.mark.parametrize(
    ("denoise", "is_held"), [("bandpass_held", True), ("bandpass_dropouts", False)]
)
def test_only_a_held_gain_keeps_p_waves_small_through_a_standstill(denoise, is_held):
    qrs, p_waves = beating(120)
    qrs[30 * 250 : 90 * 250] = 0
    noise = np.random.default_rng(0).normal(0, 0.002, len(qrs))
    prepared = prepare(qrs + p_waves + noise, 250, denoise).signal
    assert (prepared[50 * 360 : 70 * 360].max() < 0.25) == is_held
    assert prepared[: 9 * 360].max() == pytest.approx(1, abs=0.05)


def test_a_held_gain_does_not_keep_the_height_of_loud_noise():
    signal = sum(beating(120)) + np.random.default_rng(0).normal(0, 0.002, 120 * 250)
    signal[: 60 * 250] += np.random.default_rng(1).normal(0, 5, 60 * 250)
    assert prepare(signal, 250, "bandpass_held").signal[100 * 360 :].max() == pytest.approx(
        1, abs=0.1
    )
