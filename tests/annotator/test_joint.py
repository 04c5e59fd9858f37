import numpy as np
import pytest
import torch
from torch import nn

from bsm.annotator.corpus import map_plain
from bsm.annotator.joint import JointModule, SignalWindows
from bsm.annotator.settings import RhythmStage
from bsm.annotator.staging import Stager
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.labels import DETAILS, FREE_ROWS
from bsm.nets.catalog import build_network
from bsm.training.preparation import Preparation
from tests.training.test_cuda import fake_cuda, to_fake_cuda

BEAT = {"name": "one_pass", "channels": 8, "dilations": [1, 1], "coarse_dilations": [1]}


def stage(lambda2=0.0):
    torch.manual_seed(0)
    beat = build_network(BEAT | {"waves": True, "further_rows": True}, "NSV").eval()
    settings = {"name": "per_second", "channels": 8, "further_rows": True, "context_s": 60}
    rhythm = build_network(settings, DETAILS, len(beat.rows))
    records = [
        simulate_record(seed, length_s, rhythms=["N"]) for seed, length_s in enumerate((25, 50))
    ]
    records[1].recording.signal[3600:4000] = np.nan
    mapped = map_plain(beat, Stager([], (), Preparation("bandpass_held")), records)
    both = nn.ModuleDict({"beat": beat, "rhythm": rhythm})
    return JointModule(both, 2, lambda2=lambda2), SignalWindows(mapped, RhythmStage(), beat.radius)


def test_a_window_is_mapped_as_its_whole_record_was_with_its_gaps_and_padding():
    module, sampler = stage()
    batch = sampler.draw(24)
    assert not batch["present"].all()
    # The corpus may have been mapped in bfloat16.
    torch.testing.assert_close(module._map(batch), batch["input"], atol=0.02, rtol=0)
    shifted = batch | {"signal": batch["signal"].roll(40, 1)}
    assert (module._map(shifted) - batch["input"]).abs().max() > 0.02


def test_the_rhythm_loss_reaches_the_free_rows_and_leaves_the_batch_statistics():
    module, sampler = stage()
    beat = module.network["beat"]
    before = beat.stem_norm.running_mean.clone()
    module.model_step(sampler.draw(4)).loss.backward()
    assert beat.head.weight.grad[-len(FREE_ROWS) :].ne(0).any(1).all()
    assert torch.equal(beat.stem_norm.running_mean, before)


@pytest.mark.parametrize("lambda2", [0, 0.1])
def test_the_adversary_moves_the_free_rows_alone_and_only_with_a_weight(lambda2):
    module, sampler = stage(lambda2)
    module.model_step(sampler.draw(4)).adversary_loss.backward()
    moved = module.network["beat"].head.weight.grad.ne(0).any(1).tolist()
    assert moved == [False] * 15 + [bool(lambda2)] * 4


def test_a_step_stays_on_cuda():
    module, sampler = stage()
    with fake_cuda():
        assert to_fake_cuda(module).model_step(to_fake_cuda(sampler).draw(2)).loss.is_cuda
