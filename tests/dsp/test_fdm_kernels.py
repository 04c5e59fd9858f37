import sys
from unittest.mock import Mock, patch

import numpy as np
import pytest
import torch

from bsm.datasets.synthetic.simulator import simulate_record
from bsm.dsp import fdm

pytest.importorskip("numba")


def walks(n_signals, n_samples):
    return torch.tensor(np.random.default_rng(0).standard_normal((n_signals, n_samples)).cumsum(1))


def in_torch(signals, fs):
    with patch.object(fdm, "_kernels", lambda: None):
        edges = fdm.band_edges(signals)
        return edges, fdm.time_frequency(signals, fs, edges)


def compiled(signals, fs):
    with patch.multiple(fdm, _scan=None, _bands=None):
        return fdm.band_edges(signals), fdm.time_frequency(signals, fs)


@pytest.mark.parametrize("fs", [50, 100, 118, 360])
@pytest.mark.parametrize("n_samples", [2, 3, 31, 32, 33, 64, 301])
def test_the_loops_equal_torch(n_samples, fs):
    signals = walks(8, n_samples)
    signals[1] = 0
    signals[2:5] = signals[2:5].diff(prepend=signals[2:5, :1])
    torch.testing.assert_close(compiled(signals, fs), in_torch(signals, fs), atol=1e-9, rtol=0)


def test_single_precision_moves_only_a_few_cells_of_an_ecg():
    signals = torch.tensor(simulate_record(0, 40, 360).recording.signal[: 40 * 301]).view(40, 301)
    (edges, images), (torch_edges, torch_images) = compiled(signals, 360), in_torch(signals, 360)
    assert images.dtype == torch.float32
    assert (edges != torch_edges).any(1).sum() <= 1
    assert (((images - torch_images).abs() > 1e-4).sum((1, 2)) > 4).sum() <= 1


def test_threads_and_batches_change_nothing(monkeypatch):
    signals = walks(11, 64)
    whole = compiled(signals, 100)
    monkeypatch.setattr(torch, "get_num_threads", lambda: 3)
    monkeypatch.setattr(fdm, "_THREAD_SAMPLES", 1)
    monkeypatch.setattr(fdm, "_SEARCH_SAMPLES", 4 * 64)
    torch.testing.assert_close(compiled(signals, 100), whole, atol=1e-12, rtol=0)


def test_edges_of_other_signals_are_refused():
    with pytest.raises(ValueError, match="edges"):
        fdm.time_frequency(walks(3, 64), 100, fdm.band_edges(walks(2, 64)))


def test_without_numba_there_are_no_loops(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    monkeypatch.delitem(sys.modules, "bsm.dsp.fdm_kernels", raising=False)
    assert fdm._kernels.__wrapped__() is None


def test_a_loop_runs_where_it_cannot_be_cached(monkeypatch):
    from bsm.dsp.fdm_kernels import _compiled

    monkeypatch.setattr("tempfile.TemporaryFile", Mock(side_effect=PermissionError))
    loop = _compiled(lambda: 7)
    assert (loop(), loop.stats.cache_path) == (7, None)
