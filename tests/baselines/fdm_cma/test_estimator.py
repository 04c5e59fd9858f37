import numpy as np
import pytest
import torch

from benchmarks.fdm import numpy_data_matrices
from bsm.baselines.fdm_cma.estimator import FdmCma, data_matrices
from bsm.dsp.fdm import band_edges
from bsm.errors import InputError
from tests.baselines.fake_cuda import CUDA, fake_cuda


def tones(seed):
    rng = np.random.default_rng(seed)
    hz = np.repeat([5, 12, 30], 8)
    clean = np.sin(2 * np.pi * hz[:, None] * np.arange(100) / 100)
    return clean + 0.1 * rng.standard_normal(clean.shape), np.array([f"{n} Hz" for n in hz])


@pytest.fixture(scope="module")
def fitted():
    return FdmCma(100, d=5).fit(*tones(0))


def test_data_matrices_equal_numpys():
    beats = np.random.default_rng(0).standard_normal((60, 301)).cumsum(1)
    ours = data_matrices(torch.tensor(beats), 360)
    assert ours.shape == (60, 62, 301)
    np.testing.assert_allclose(ours, numpy_data_matrices(beats), atol=1e-9)


@pytest.mark.parametrize(
    ("parts", "rows"),
    [
        (["time_frequency"], list(range(60))),
        (["time_frequency", "signal"], [*range(60), 61]),
        (["time_frequency", "spectrum"], list(range(61))),
        (["spectrum", "signal"], [60, 61]),
    ],
)
def test_an_ablation_drops_only_its_rows(parts, rows):
    signals = torch.tensor(tones(0)[0][:3])
    assert torch.equal(data_matrices(signals, 100, parts), data_matrices(signals, 100)[:, rows])


def test_a_flat_signal_gives_zeros():
    assert not data_matrices(torch.zeros(1, 40), 100).any()


def test_new_signals_are_classified_and_stored_weights_agree(fitted, tmp_path):
    signals, labels = tones(1)
    assert fitted.predict(signals).tolist() == labels.tolist()
    fitted.save(tmp_path / "model.safetensors")
    assert FdmCma.load(tmp_path / "model.safetensors").predict(signals).tolist() == labels.tolist()


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        (np.zeros((2, 99)), "99 samples each"),
        (np.zeros(100), "shape is"),
        (np.full((1, 100), np.nan), "missing"),
        ([[1.0, 2.0], [1.0]], "one length"),
    ],
)
def test_bad_signals_are_refused(fitted, signals, message):
    with pytest.raises(InputError, match=message):
        fitted.predict(signals)


def test_misuse_is_named(tmp_path):
    with pytest.raises(InputError, match="Call fit"):
        FdmCma(100).predict(np.zeros((1, 100)))
    with pytest.raises(InputError, match="two classes"):
        FdmCma(100).fit(np.zeros((2, 100)), ["a", "a"])
    (tmp_path / "cut.safetensors").write_bytes(b"\x10\0\0")
    with pytest.raises(InputError, match="damaged"):
        FdmCma.load(tmp_path / "cut.safetensors")


def test_a_gpu_too_small_for_the_matrices_gives_the_cpus_model():
    signals, labels = map(np.concatenate, zip(*map(tones, range(4)), strict=True))
    total_bytes = 2_000_000
    assert signals.size * 62 * 4 > total_bytes
    on_cpu = FdmCma(100, d=2, rank=5).fit(signals, labels)
    with fake_cuda(total_bytes) as gpu:
        on_gpu = FdmCma(100, d=2, rank=5, device=CUDA).fit(signals, labels)
        assert on_gpu.model.bases.device == CUDA
        assert on_gpu.predict(signals[::4]).tolist() == labels[::4].tolist()
    assert gpu.largest_bytes < total_bytes / 4
    matrices = data_matrices(torch.tensor(tones(9)[0], dtype=torch.float32), 100)
    torch.testing.assert_close(on_gpu.model(matrices), on_cpu.model(matrices), rtol=1e-3, atol=0)


@pytest.mark.parametrize("n_samples", [100, 520])
def test_data_matrices_on_a_gpu_hold_few_signals_bands_at_once(n_samples):
    signals = torch.tensor(np.random.default_rng(0).standard_normal((12, n_samples)).cumsum(1))
    edges, peaks = band_edges(signals), []
    expected = data_matrices(signals, 100, edges=edges)
    for total_bytes in (2 * expected.nbytes + 500_000, 1 << 30):
        with fake_cuda(total_bytes) as gpu:
            found = data_matrices(signals.to(CUDA), 100, edges=edges.to(CUDA)).cpu()
        torch.testing.assert_close(found, expected)
        peaks.append(gpu.peak_bytes)
    assert peaks[0] < 0.7 * peaks[1]
