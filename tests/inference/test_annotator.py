"""The shipped weights on faults with known answers. They have seen these patients."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from safetensors.numpy import save_file

import bsm
from bsm.datasets.mitdb import load_mitdb
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.dsp.resample import resample
from bsm.evaluation.matching import compare_beats, match_beats
from bsm.inference.annotator import Annotator
from bsm.inference.model import Model
from bsm.inference.weights import SHIPPED, training_records
from bsm.io.weights import read_weights, write_weights
from bsm.labels import DETAILS
from bsm.nets.devices import choose_device, has_fast_bfloat16

FS = 360
TIME_S = np.arange(60 * FS) / FS


@pytest.fixture(scope="module", params=["100", "119"])
def minute(request, real_data):
    """A minute of signal in mV, and the times of its beats."""
    (record,) = load_mitdb(real_data("mitdb"), [request.param])
    beat_s = record.beats.samples / FS
    return record.recording.signal[: len(TIME_S)].astype(float), beat_s[beat_s < 60]


def errors(annotation, beat_s, after_s=0):
    """The numbers of missed and of false beats."""
    found_s = annotation.beats.samples / annotation.summary.fs
    found_s, beat_s = found_s[found_s >= after_s], beat_s[beat_s >= after_s]
    n_matched = len(match_beats(beat_s, found_s)[0])
    return len(beat_s) - n_matched, len(found_s) - n_matched


def spans(episodes, label):
    return [(episode.start_s, episode.end_s) for episode in episodes if episode.label == label]


def noise(size, spread=1.0):
    return np.random.default_rng(0).normal(0, spread, size)


def test_the_shipped_weights_are_small_and_describe_themselves():
    model, (_, description) = Model.load(), read_weights(SHIPPED)
    assert SHIPPED.stat().st_size <= 10e6
    assert (description["format"], description["id"]) == (3, model.id)
    assert description["networks"]["rhythm"]["labels"] == list(DETAILS)
    assert {"mitdb/100", "nstdb/em"} <= set(training_records(model.id, None))
    assert training_records("another", None) is None


def test_beats_are_placed_to_within_a_few_samples(minute):
    signal, beat_s = minute
    annotation = bsm.annotate(signal, FS)
    assert errors(annotation, beat_s) == (0, 0)
    assert np.quantile(np.abs(annotation.beats.samples - beat_s * FS), 0.6) <= 3
    assert np.abs(annotation.beats.samples - beat_s * FS).max() <= 0.04 * FS  # Wide beats.
    assert annotation.summary.mean_heart_rate_bpm == pytest.approx(
        60 / np.diff(beat_s).mean(), abs=0.1
    )


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1000, 0), (-3.7e-4, 0), (200, 2**23)])
def test_inverting_or_rescaling_gives_the_same_beats(minute, gain, offset):
    expected, found = (bsm.annotate(s, FS).beats for s in (minute[0], gain * minute[0] + offset))
    np.testing.assert_array_equal(found.samples, expected.samples)
    np.testing.assert_array_equal(found.labels, expected.labels)


@pytest.mark.parametrize("fs", [100, 128, 250.5, 1000, 10_000])
def test_any_rate_gives_the_same_beats(minute, fs):
    annotation = bsm.annotate(resample(minute[0], FS, fs), fs)
    assert errors(annotation, minute[1]) == (0, 0)
    assert not annotation.summary.warnings
    assert (
        annotation.summary.beat_counts["V"] == bsm.annotate(minute[0], FS).summary.beat_counts["V"]
    )


@pytest.mark.parametrize(
    ("fault", "lost_s"),
    [(np.nan, (20, 25)), (np.inf, (20, 25)), (0.0, (0, 10)), (np.nan, (50, 60))],
)
def test_missing_or_flat_signal_is_noise_and_other_beats_keep_their_times(minute, fault, lost_s):
    signal, beat_s = minute[0].copy(), minute[1]
    signal[lost_s[0] * FS : lost_s[1] * FS] = fault
    annotation = bsm.annotate(signal, FS)
    found_s = annotation.beats.samples / FS
    assert (
        errors(annotation, beat_s[(beat_s < lost_s[0] - 0.05) | (beat_s > lost_s[1] + 0.05)])[0]
        == 0
    )
    assert errors(annotation, beat_s)[1] == 0
    assert not ((found_s > lost_s[0]) & (found_s < lost_s[1])).any()
    assert spans(annotation.rhythms, "NOISE") == [pytest.approx(lost_s, abs=0.1)]
    assert not spans(annotation.events, "pause")


FAULTS = {
    "lost samples": lambda x, _: np.where(np.arange(len(x)) % 53 == 7, np.nan, x),
    "clipping": lambda x, _: np.clip(x, np.median(x) - 0.3, np.median(x) + 0.4),
    "50 Hz": lambda x, _: x + 2 * np.sin(2 * np.pi * 50 * TIME_S),
    "60 Hz": lambda x, _: x + 2 * np.sin(2 * np.pi * 60 * TIME_S),
    "tall T": lambda x, beat_s: (
        x
        + 1.3
        * (x.max() - np.median(x))
        * sum(np.exp(-0.5 * ((TIME_S - s - 0.27) / 0.04) ** 2) for s in beat_s)
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_costs_no_beat(minute, fault, request):
    if request.node.callspec.id == "119-clipping":
        reason = "V beats that are clipped to square waves can be missed"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    assert errors(bsm.annotate(FAULTS[fault](*minute), FS), minute[1]) == (0, 0)


def test_a_start_up_swing_costs_only_its_own_seconds(minute):
    annotation = bsm.annotate(minute[0] + 50 * np.exp(-TIME_S / 0.7) * np.cos(4 * TIME_S), FS)
    assert errors(annotation, minute[1], after_s=3) == (0, 0)
    assert not spans(annotation.events, "pause")


@pytest.mark.parametrize(("n_beats", "margin_s"), [(18, 0.015), (3, 0.2), (2, 0.2)])
def test_beats_at_the_very_ends_and_in_tiny_recordings(minute, n_beats, margin_s):
    beat_s = minute[1][3 : 3 + n_beats]
    first, last = round((beat_s[0] - margin_s) * FS), round((beat_s[-1] + margin_s) * FS)
    assert errors(bsm.annotate(minute[0][first:last], FS), beat_s - first / FS) == (0, 0)


@pytest.mark.parametrize("pause_s", [4, 12])
def test_a_long_pause_in_a_clean_signal_is_a_pause(minute, pause_s):
    signal, beat_s = minute
    cut = round((beat_s[21] + 0.53) * FS)
    annotation = bsm.annotate(
        np.r_[signal[:cut], signal[cut] + noise(pause_s * FS, 0.01), signal[cut:]], FS
    )
    assert spans(annotation.events, "pause") == [
        pytest.approx((beat_s[21], beat_s[22] + pause_s), abs=0.05)
    ]
    assert not spans(annotation.rhythms, "NOISE")


@pytest.mark.parametrize("duration_s", [10, 300])
@pytest.mark.parametrize("kind", ["constant", "hiss", "hum", "hum and hiss", "wander"])
def test_no_ecg_gives_no_beats(kind, duration_s):
    hiss, hum = noise(duration_s * FS), np.sin(2 * np.pi * 50 * np.arange(duration_s * FS) / FS)
    signals = {
        "constant": 0 * hiss + 3,
        "hiss": hiss,
        "hum": hum,
        "hum and hiss": hum + hiss / 50,
        "wander": hiss.cumsum(),
    }
    annotation = bsm.annotate(signals[kind], FS)
    assert len(annotation.beats) == 0
    assert spans(annotation.rhythms, "NOISE") == [(0, duration_s)]
    assert (annotation.summary.rhythm, annotation.summary.mean_heart_rate_bpm) == ("NOISE", None)


@pytest.mark.parametrize(("fs", "warned"), [(120, True), (360, False), (1200, True), (3600, True)])
def test_a_rate_that_makes_the_heart_implausible_is_warned_of(minute, fs, warned):
    warnings = bsm.annotate(minute[0], fs).summary.warnings
    assert any("sampling rate" in warning for warning in warnings) == warned


def test_af_that_comes_and_goes_is_timed_and_has_hardly_an_s_beat():
    annotation = bsm.annotate(simulate_record(4, 240, rhythms=["N", "AFIB", "N"]).recording)
    ((start_s, end_s),) = spans(annotation.rhythms, "AFIB")
    assert (start_s, end_s) == pytest.approx((80, 160), abs=10)
    assert annotation.summary.af_burden == pytest.approx((end_s - start_s) / 240, abs=0.01)
    during = (annotation.beats.samples > start_s * FS) & (annotation.beats.samples < end_s * FS)
    assert np.mean(annotation.beats.labels[during] == "S") < 0.05


def test_chunks_threads_and_company_change_no_beat(real_data):
    (record,) = load_mitdb(real_data("mitdb"), ["119"])
    recording = bsm.read(resample(record.recording.signal[: 500 * FS], FS, 257.3), fs=257.3)
    (whole,) = Annotator().annotate([recording])
    others = [simulate_record(seed, 10).recording for seed in range(2)]
    _, chunked, _ = Annotator(n_threads=2).annotate([others[0], recording, others[1]], chunk_s=60)
    np.testing.assert_allclose(chunked.beats.samples, whole.beats.samples, atol=1)
    np.testing.assert_array_equal(chunked.beats.labels, whole.beats.labels)
    assert chunked.rhythms[-1].end_s == recording.duration_s


@pytest.mark.skipif(
    not has_fast_bfloat16(choose_device("auto")), reason="this device maps in float32 either way"
)
def test_bfloat16_changes_hardly_a_beat(real_data, monkeypatch):
    (record,) = load_mitdb(real_data("mitdb"), ["223"])
    exact = bsm.annotate(record.recording, model=SHIPPED).beats
    monkeypatch.setattr("bsm.inference.annotator.BFLOAT16_AFTER_S", 0)
    both = compare_beats(record.id, exact, bsm.annotate(record.recording, model=SHIPPED).beats, FS)
    assert np.mean(both.truth == both.predicted) > 0.995


@pytest.mark.gpu
@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
def test_cuda_finds_the_same_beats():
    recording = simulate_record(0).recording
    on_cpu, on_cuda = (bsm.annotate(recording, device=name).beats for name in ("cpu", "cuda"))
    np.testing.assert_allclose(on_cuda.samples, on_cpu.samples, atol=1)


def test_lost_shipped_weights_call_for_a_new_install(tmp_path, monkeypatch):
    monkeypatch.setattr("bsm.inference.weights.SHIPPED", tmp_path / "weights.safetensors")
    with pytest.raises(bsm.InputError, match="Install bsm again"):
        Model.load()


def test_bad_weights_are_refused(tmp_path):
    whole, (arrays, description) = SHIPPED.read_bytes(), read_weights(SHIPPED)
    (tmp_path / "cut").write_bytes(whole[:-10])
    (tmp_path / "flipped").write_bytes(whole[:-4] + b"\x01\x02\x03\x04")
    save_file({"a": np.ones(1)}, tmp_path / "foreign")
    write_weights(tmp_path / "newer", arrays, description | {"format": 4})
    causes = {
        "cut": "damaged",
        "flipped": "checksum",
        "foreign": "not the weights",
        "newer": "Upgrade",
        "": "finished run",
    }
    for name, cause in causes.items():
        with pytest.raises(bsm.InputError, match=cause):
            Model.load(tmp_path / name)


def test_a_held_gain_reaches_into_a_stretch_from_far_off(tmp_path):
    signal = simulate_record(4, 400, rhythms=["N"]).recording.signal.copy()
    signal[200 * 360 :] /= 20
    replace(Model.load(), denoise="bandpass_held").save(weights := tmp_path / "a.safetensors")
    whole = bsm.beat_score_map(signal, 360, model=weights, device="cpu").scores
    part = Annotator(weights, "cpu").strip(bsm.read(signal, fs=360), 240, 250).scores
    np.testing.assert_allclose(part, whole[:, 240 * 36 : 250 * 36], atol=0.02)
