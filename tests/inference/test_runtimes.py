"""The shipped graphs say in ONNX Runtime what the shipped weights say in torch."""

import shutil

import numpy as np
import pytest

import bsm
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.dsp.preprocess import prepare
from bsm.inference import onnx_runtime, runtime
from bsm.inference.annotator import Annotator
from bsm.inference.onnx_runtime import FOLDER, REMAKE, OnnxRuntime
from bsm.inference.runtime import open_runtime
from bsm.inference.seconds import gather_evidence
from bsm.inference.weights import SHIPPED

STALE = f"The shipped graphs are out of date. Run: {REMAKE}"


@pytest.fixture(scope="module")
def both():
    return OnnxRuntime(), open_runtime(SHIPPED, "cpu")


def test_the_graphs_were_made_from_the_shipped_weights(both):
    assert both[0].about == both[1].about, STALE


@pytest.mark.parametrize(
    ("n_leads", "duration_s", "lost_s"),
    [
        *[(1, 0.02, 0), (1, 1, 0), (2, 2.4, 0), (1, 5, 5), (2, 5, 5)],
        *[(1, 30.6, 3), (12, 10, 0), (3, 40, 4), (1, 400, 0)],
    ],
)
def test_the_graphs_score_as_the_torch_code_does_today(both, n_leads, duration_s, lost_s):
    ecg = simulate_record(0, max(duration_s, 9), rhythms=["AFIB", "B", "N"]).recording.signal
    ecg, rng = ecg[: round(360 * duration_s)], np.random.default_rng(0)
    signals = ecg + np.linspace(0, 0.3, n_leads)[:, None] * rng.normal(size=(n_leads, len(ecg)))
    signals[:2, : 360 * lost_s] = np.nan
    leads = [prepare(signal, 360, both[0].about.denoise) for signal in signals]
    (found,), (expected,) = (gather_evidence(own, [leads]) for own in both)
    for name in ("beat_s", "beat_scores", "cell_scores", "quality", "unreadable"):
        ours, theirs = (getattr(own, name).astype(float) for own in (found, expected))
        np.testing.assert_allclose(ours, theirs, atol=1e-3, err_msg=STALE)
    for ours, theirs in zip(found.waves, expected.waves, strict=True):
        np.testing.assert_allclose(ours[:, ::2], theirs[:, ::2], atol=1e-3, err_msg=STALE)


def test_threads_and_other_recordings_change_not_a_digit():
    recordings = [simulate_record(seed, 200 - 90 * seed).recording for seed in range(3)]
    together = Annotator(None, "cpu", n_threads=3).annotate(recordings, chunk_s=100)
    annotator = Annotator(None, "cpu")
    for recording, found in zip(recordings, together, strict=True):
        (alone,) = annotator.annotate([recording], chunk_s=100)
        assert found.rhythms == alone.rhythms
        np.testing.assert_array_equal(found.beats.scores, alone.beats.scores)


def test_a_stale_or_damaged_graph_is_refused_with_the_remedy(tmp_path, monkeypatch, both):
    monkeypatch.setattr(onnx_runtime, "FOLDER", shutil.copytree(FOLDER, tmp_path / "graphs"))
    content = (path := tmp_path / "graphs/beat.onnx").read_bytes()
    older = content.replace(both[0].about.id.encode(), b"0" * 12)
    for changed, cause in ((older, "not made from the shipped"), (content[:999], "damaged")):
        path.write_bytes(changed)
        with pytest.raises(bsm.InputError, match=f"{cause}.*{REMAKE}"):
            OnnxRuntime()


@pytest.mark.parametrize(("kind", "expected"), [("cuda", True), ("cpu", False)])
def test_with_a_driver_torch_says_whether_the_gpu_works(monkeypatch, kind, expected):
    import torch

    monkeypatch.setattr(runtime, "_has_cuda_driver", lambda: True)
    monkeypatch.setattr("bsm.nets.devices.choose_device", lambda _: torch.device(kind))
    assert runtime.needs_torch(None, "auto") == expected
    assert not runtime.needs_torch(None, "cpu")
