import copy

import numpy as np
import pytest
import torch

import bsm
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.dsp.preprocess import prepare
from bsm.inference.runtime import open_runtime
from bsm.inference.seconds import gather_evidence
from tests.released.test_format_1 import FILES


def ecg(seeds, duration_s=10, fs=250):
    return torch.stack(
        [torch.tensor(simulate_record(s, duration_s, fs).recording.signal) for s in seeds]
    )


@pytest.mark.parametrize(("fs", "duration_s"), [(100, 1.2), (250, 10), (513.6, 7.3)])
def test_the_map_is_that_of_beat_score_map(fs, duration_s):
    module, batch = bsm.pretrained(), ecg([1, 2], duration_s, fs)
    features, maps, rhythm = module(batch, fs=fs)
    expected = torch.stack(
        [bsm.beat_score_map(own.numpy(), fs, device="cpu").scores for own in batch]
    )
    torch.testing.assert_close(maps, expected, atol=1e-3, rtol=0)
    assert features.shape == (2, maps.shape[2], module.num_features)
    assert rhythm.shape == (2, round(duration_s), len(module.details))


def test_several_leads_with_a_gap_give_the_scores_that_annotating_has():
    batch = ecg(range(6), 20).view(2, 3, -1)
    batch[0, :, 1000:2000] = batch[1, 0] = torch.nan
    found = bsm.pretrained()(batch, 250).rhythm.softmax(-1).detach()
    runtime = open_runtime(None, "cpu")
    leads = [[prepare(lead, 250, runtime.about.denoise) for lead in own] for own in batch.numpy()]
    expected = np.stack([own.cell_scores for own in gather_evidence(runtime, leads)])
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_every_weight_has_a_gradient_and_each_call_gives_its_own_weights():
    module = copy.deepcopy(bsm.pretrained()).train()
    module(ecg(range(4)).view(2, 2, -1), 250).rhythm.square().mean().backward()
    assert all(p.grad.isfinite().all() and p.grad.any() for p in module.parameters())
    first, second = bsm.pretrained(), bsm.pretrained()
    first.beat.head.bias.data += 1
    assert not torch.equal(first.beat.head.bias, second.beat.head.bias)


@pytest.mark.parametrize(("fs", "gain"), [(250, 1), (500, -1000)])
def test_the_gradient_of_the_ecg_agrees_with_finite_differences(fs, gain):
    module, record = bsm.pretrained().double(), simulate_record(1, 10, fs, ["N"])
    signal = gain * torch.tensor(record.recording.signal).double()[None]
    # A small wave between two beats, which leaves the gain control as it is. Where the slope
    # is near zero, the kinks of the ReLUs would swamp a finite difference.
    lag = (torch.arange(signal.shape[1]) - record.beats.samples[3:5].mean()) / (0.02 * fs)
    wave = gain * lag * (3 - lag**2) * torch.exp(-0.5 * lag**2)

    def output(batch):
        return module(batch, fs).features.square().sum()

    output(signal.requires_grad_()).backward()
    slope = (output(signal + 5e-5 * wave) - output(signal - 5e-5 * wave)).detach() / 1e-4
    assert float((signal.grad * wave).sum()) == pytest.approx(float(slope), rel=0.1)


def test_counts_in_an_array_are_taken():
    counts = (1000 * ecg([1])).short()
    torch.testing.assert_close(
        *(bsm.pretrained()(x, 250).map for x in (counts.numpy(), counts.float()))
    )


def test_a_model_that_labels_windows_has_no_rhythm():
    found = bsm.pretrained(FILES / "run")(ecg([1]), 250)
    assert (found.map.shape, found.rhythm) == ((1, 7, 360), None)


@pytest.mark.parametrize(
    ("shape", "fs"), [((2500,), 250), ((2, 2500, 3), 250), ((0, 999), 250), ((2, 999), 0)]
)
def test_a_wrong_shape_or_rate_is_refused(shape, fs):
    with pytest.raises(bsm.InputError, match=r"shape|fs="):
        bsm.pretrained()(torch.zeros(shape), fs)
