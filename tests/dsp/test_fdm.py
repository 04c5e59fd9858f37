"""The torch code. ``test_fdm_kernels.py`` holds the compiled loops to it."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from bsm.dsp import fdm
from tests.baselines.fake_cuda import CUDA, fake_cuda


def plain_bands(signal):
    """The paper's equations 7 to 13, with an inverse FFT for every candidate."""
    n = len(signal)
    spectrum = 2 * np.fft.fft(signal)
    if n % 2 == 0:
        spectrum[n // 2] /= 2

    def band(low, top):
        return np.fft.ifft(np.where((np.arange(n) >= low) & (np.arange(n) <= top), spectrum, 0))

    def advances(z):
        return (np.angle(np.roll(z, -1) / z) >= 0).all()

    bands, top = [], n // 2
    while top >= 1:
        low = next((low for low in range(1, top) if advances(band(low, top))), top)
        bands.append(band(low, top))
        top = low - 1
    return np.array(bands)


def plain_time_frequency(signal, fs):
    image = np.zeros((60, len(signal)))
    for band in plain_bands(signal):
        hz = np.abs(np.angle(np.roll(band, -1) / band)) * fs / (2 * np.pi)
        for column, row in enumerate((hz + 0.01).astype(int)):
            if row < 60:
                image[row, column] += abs(band[column])
    return image


def walks(seed, n_signals, n_samples):
    return np.random.default_rng(seed).standard_normal((n_signals, n_samples)).cumsum(1)


@pytest.fixture(autouse=True, scope="module")
def _without_numba():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fdm, "_kernels", lambda: None)
        yield


@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(2, 90))
def test_bands_sum_to_the_signal_and_equal_the_plain_ones(seed, n_signals, n_samples):
    signals = walks(seed, n_signals, n_samples)
    bands = fdm.decompose(torch.tensor(signals)).numpy()
    centred = signals - signals.mean(1, keepdims=True)
    np.testing.assert_allclose(bands.real.sum(1), centred, atol=1e-9)
    for ours, signal in zip(bands, signals, strict=True):
        expected = plain_bands(signal)
        np.testing.assert_allclose(ours[: len(expected)], expected, atol=1e-9)
        assert not ours[len(expected) :].any()


@pytest.mark.parametrize(("n_samples", "fs"), [(301, 360), (600, 100), (601, 500)])
def test_time_frequency_equals_the_plain_one(n_samples, fs):
    signals = walks(0, 2, n_samples)
    expected = [plain_time_frequency(signal, fs) for signal in signals]
    np.testing.assert_allclose(fdm.time_frequency(torch.tensor(signals), fs), expected, atol=1e-9)


def test_batching_leaves_the_bands_unchanged(monkeypatch):
    signals = torch.tensor(walks(1, 9, 151))
    whole = fdm.band_edges(signals)
    monkeypatch.setattr(fdm, "_SEARCH_SAMPLES", 4 * 151)
    monkeypatch.setattr(fdm, "_SEARCH_SIGNALS", 1)
    monkeypatch.setattr(fdm, "_RUN_BINS", 3)
    assert torch.equal(fdm.band_edges(signals), whole)


def test_a_search_on_a_gpu_takes_what_fits():
    signals = torch.tensor(walks(2, 400, 24))
    with fake_cuda(1 << 30) as large:
        at_once = fdm.band_edges(signals, CUDA)
    with fake_cuda(large.peak_bytes * 3 // 4):
        in_batches = fdm.band_edges(signals, CUDA)
    assert torch.equal(in_batches, at_once)
    assert torch.equal(in_batches, fdm.band_edges(signals))


@pytest.mark.parametrize(
    ("free_mib", "kept_mib", "size"), [(400, 0, 100), (100, 300, 100), (1, 0, 1), (80_000, 0, 4096)]
)
def test_a_batch_takes_a_quarter_of_a_gpus_free_memory(monkeypatch, free_mib, kept_mib, size):
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda _: (free_mib << 20, 1 << 40))
    monkeypatch.setattr(torch.cuda, "memory_reserved", lambda _: (kept_mib + 50) << 20)
    monkeypatch.setattr(torch.cuda, "memory_allocated", lambda _: 50 << 20)
    assert fdm.batch_size(CUDA, 1 << 20, on_cpu=7) == size
    assert fdm.batch_size(torch.device("cpu"), 1 << 20, on_cpu=7) == 7
    assert fdm.batch_size(torch.device("mps"), 1 << 20, on_cpu=7) == 256


@given(st.integers(2, 6000))
def test_the_search_tests_the_step_after_every_sample(n_samples):
    rounds = fdm._sample_rounds(n_samples)
    assert all((stretches.diff() == 1).all() for stretches in rounds)
    tested = torch.cat([stretches[:, :-1].flatten() for stretches in rounds]) % n_samples
    assert set(tested.tolist()) == set(range(n_samples))


def test_a_tone_lies_in_its_row():
    tone = 3 * torch.cos(2 * torch.pi * 17 * torch.arange(200) / 100)[None]
    image = fdm.time_frequency(tone, fs=100)[0]
    torch.testing.assert_close(image[17], torch.full((200,), 3.0), atol=1e-3, rtol=0)
    assert image.sum() - image[17].sum() < 0.1


def test_a_flat_signal_has_an_empty_image():
    assert not fdm.time_frequency(torch.zeros(2, 50), fs=100).any()
