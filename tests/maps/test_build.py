import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.nn import functional as F

from bsm.datasets.synthetic.simulator import simulate_record
from bsm.dsp.preprocess import FS, prepare
from bsm.maps import cached
from bsm.maps.beats import read_beats
from bsm.maps.build import build_maps, keep_columns_at, nearest_columns
from bsm.nets import beat_table as columns
from bsm.nets.beat.base import HOP
from bsm.nets.beat.folded import for_scoring
from bsm.nets.catalog import build_network

SIGNAL = torch.from_numpy(prepare(simulate_record(2, 40).recording.signal[:], FS, "db4").signal)
TWO_RATES = {"dilations": [1, 1], "coarse_channels": 12, "coarse_dilations": [1, 2]}


def lively_network(seed=0, **settings):
    """Untrained, but with settled batch norms and a head whose scores span 0 to 1."""
    torch.manual_seed(seed)
    network = build_network({"name": "one_pass", "channels": 12, **settings}, ("N", "V"))
    with torch.no_grad():
        for _ in range(25):
            network.features(SIGNAL[None, :3600])
        network.head.weight *= 8
    return network.eval()


@pytest.fixture(scope="module", params=[{}, TWO_RATES], ids=["one rate", "two rates"])
def network(request):
    return lively_network(**request.param)


@pytest.fixture(scope="module")
def whole(network):
    (scores,) = build_maps(network, [SIGNAL], chunk_s=1000)
    assert scores.shape == (4, 40 * 36)
    assert scores.std(1).max() > 0.1
    return scores


@pytest.mark.parametrize("chunk_s", [1, 7])
def test_chunking_leaves_the_map_unchanged(network, whole, chunk_s):
    torch.testing.assert_close(build_maps(network, [SIGNAL], chunk_s)[0], whole, atol=1e-4, rtol=0)


def test_window_by_window_gives_the_same_map(network, whole):
    step = HOP * network.stride
    windows = F.pad(SIGNAL, (network.radius,) * 2).unfold(0, 2 * network.radius + step, step)
    chosen = torch.cat([torch.arange(180), torch.arange(-20, 0)])
    with torch.no_grad():
        found = network(windows[chosen])[..., 0].T
    torch.testing.assert_close(found, whole[:, network.stride * chosen], atol=1e-4, rtol=0)


@given(lengths=st.lists(st.integers(1, 3000), min_size=1, max_size=4))
def test_company_leaves_a_map_unchanged(network, lengths):
    signals = [SIGNAL[i * 500 : i * 500 + n] for i, n in enumerate(lengths)]
    for signal, found in zip(signals, build_maps(network, signals, 5), strict=True):
        torch.testing.assert_close(found, build_maps(network, [signal])[0], atol=1e-4, rtol=0)


@pytest.mark.parametrize("settings", [{}, {"wavelet": "morl"}, TWO_RATES])
def test_folding_leaves_the_map_unchanged(settings):
    network = lively_network(**settings)
    found, expected = (build_maps(net, [SIGNAL])[0] for net in (for_scoring(network), network))
    torch.testing.assert_close(found, expected, atol=1e-4, rtol=0)


def test_the_papers_map_scores_a_centred_window_for_each_column():
    network = build_network({"name": "windowed", "width": 2, "n_scales": 8}, ("N", "V")).eval()
    (scores,) = build_maps(network, [SIGNAL[:1200]])
    expected = network.head(network.features(SIGNAL[None, 600 - 432 : 600 + 432]))[0, 0].softmax(0)
    assert scores.shape == (2, 120)
    torch.testing.assert_close(scores[:, 60], expected)


def test_the_original_map_is_zero_between_r_peaks(whole):
    aligned = keep_columns_at(whole, nearest_columns(torch.tensor([4, 306]), whole))
    assert aligned.sum(0).nonzero().flatten().tolist() == [0, 31]
    torch.testing.assert_close(aligned[:, 31], whole[:, 31])


@given(st.lists(st.integers(90, 700), min_size=1, max_size=12))
def test_an_ideal_map_gives_back_its_beats_to_the_sample(intervals):
    samples = torch.tensor(np.cumsum(intervals))
    beat = (
        (1.5 - (torch.arange(0, len(SIGNAL), HOP)[:, None] - samples).abs() / HOP)
        .clamp(0, 1)
        .sum(1)
    )
    table = read_beats(torch.stack([beat, 1 - beat]), ("E", "none"), SIGNAL)
    torch.testing.assert_close(table[:, columns.TIME] * FS, samples.float(), atol=0.01, rtol=0)
    assert table[:, columns.CLASSES].argmax(1).tolist() == [2] * len(samples)
    torch.testing.assert_close(table[:, columns.WAVE][:, columns.WAVE_BEFORE], SIGNAL[samples])


def test_the_cache_is_keyed_by_weights_and_data_and_survives_damage(
    network, whole, tmp_path, monkeypatch
):
    builds = []
    monkeypatch.setattr(cached, "build_maps", lambda *a: builds.append(1) or build_maps(*a))

    def get(net=network, signal=SIGNAL):
        return cached.cached_maps(net, [signal], tmp_path)[0]

    first = get()
    torch.testing.assert_close(first.float(), whole, atol=1e-3, rtol=0)
    assert torch.equal(get(), first)
    assert len(builds) == 1
    (entry,) = tmp_path.iterdir()
    for damaged in (entry.read_bytes()[:-9] + b"\x01" * 9, entry.read_bytes()[:50], b""):
        entry.write_bytes(damaged)
        assert torch.equal(get(), first)
    assert len(builds) == 4
    assert not torch.equal(get(net=lively_network(1)), first)
    assert not torch.equal(get(signal=-SIGNAL), first)
