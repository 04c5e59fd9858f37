from dataclasses import replace

import pytest
import torch

from bsm.datasets.mitdb import load_mitdb
from bsm.datasets.simulator import simulate_record
from bsm.maps.beats import class_scores, tabulate, unreadable_scores
from bsm.maps.build import build_maps
from bsm.nets.catalog import build_network
from bsm.training.beat_stage import BeatStage
from bsm.training.beat_strips import BeatStrips
from bsm.training.beat_tables import Variation
from bsm.training.checkpoints import SafeCheckpoints
from bsm.training.context_stage import LABELS, ContextStage, ContextWindows
from bsm.training.hardware import Hardware
from bsm.training.leads import excerpt, noise_bank, prepare_lead
from bsm.training.rhythm_stage import RhythmStage, RhythmWindows
from bsm.training.stage import Schedule

SCHEDULE = Schedule(1, 1, 4, 1e-3)
TYPES = ("N", "S", "V", "F", "Q")
LEADS = [prepare_lead(simulate_record(seed, 30), "db4") for seed in range(3)]
PATIENTS = [lead.record.patient for lead in LEADS]
NOISE = noise_bank([], "db4", 0)
BEAT_NETWORKS = [
    {"name": "one_pass", "channels": 8},
    {"name": "windowed", "width": 2, "n_scales": 8},
]

needs_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
DEVICES = ["meta", pytest.param("cuda", marks=needs_cuda)]


@pytest.mark.parametrize("lambda2", [0, 0.075, 0.5])
@pytest.mark.parametrize("settings", BEAT_NETWORKS)
def test_the_trunk_descends_beat_loss_less_patient_loss_while_the_head_learns(settings, lambda2):
    torch.manual_seed(0)
    network = build_network(settings, TYPES)
    stage = BeatStage("beat", network, len(PATIENTS), lambda2, SCHEDULE, 0)
    batch = BeatStrips(LEADS, network, PATIENTS).draw(4)
    trunk = [p for name, p in network.named_parameters() if not name.startswith("head")]
    head = list(stage.adversary.parameters())
    step = stage.step(batch)
    found = torch.autograd.grad(step.loss + step.side_loss, trunk + head)

    # The same losses with no reversal layer, combined by hand.
    stage.adversary = stage.adversary.head
    plain = stage.step(batch)
    expected = torch.autograd.grad(plain.loss - lambda2 * plain.side_loss, trunk, retain_graph=True)
    expected += torch.autograd.grad(plain.side_loss, head)
    torch.testing.assert_close(found, expected, atol=1e-5, rtol=1e-3)
    assert all(gradient.abs().sum() > 0 for gradient in found[len(trunk) :])


def test_targets_follow_the_beats_through_stretching():
    torch.manual_seed(0)
    lead = LEADS[0]
    spikes = torch.zeros_like(lead.signal)
    for shift in range(-3, 4):
        spikes[(torch.from_numpy(lead.beat_samples) + shift).clamp(0, len(spikes) - 1)] = 1
    network = build_network(BEAT_NETWORKS[0], TYPES)
    strips = BeatStrips([type(lead)(lead.record, spikes)], network, noise=0 * NOISE)
    strips._interrupt = lambda *both: both
    batch = strips.draw(16)
    height = torch.nn.functional.max_pool1d(batch["signal"].abs()[:, None], 13, 10, 6)[:, 0]
    beat = batch["target"][..., : len(TYPES)].sum(-1)
    assert height[:, 1:-1][beat[:, 1:-1] == 1].min() > 0.25
    assert height[beat == 0].mean() < 0.05
    torch.testing.assert_close(batch["target"].sum(-1), torch.ones_like(beat))


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("settings", BEAT_NETWORKS)
def test_no_tensor_is_left_behind_between_signal_and_loss(settings, device):
    def descend(stage, sampler):
        step = stage.to(device).step(sampler.to(device).draw(2))
        (step.loss + step.side_loss).backward()
        assert {parameter.grad.device.type for parameter in stage.parameters()} == {device}

    network = build_network(settings, TYPES)
    strips = BeatStrips(LEADS, network, PATIENTS, NOISE, tall_t_share=0.5)
    descend(BeatStage("beat", network, len(PATIENTS), 0.075, SCHEDULE, 0), strips)

    signal = LEADS[0].signal[:720].to(device)
    (scores,) = build_maps(network.eval(), [signal])
    peaks = torch.tensor([10, 35, 60], device=device)
    table = tabulate(
        class_scores(scores, network.rows), unreadable_scores(scores, network.rows), signal, peaks
    )
    assert scores.device.type == table.device.type == device

    # Samplers are filled on the CPU and then moved, so they get stand-ins of the same shape.
    allowed, weights = torch.tensor([[True, False]]), torch.ones(1)
    for rhythm, window in (
        ({"name": "map_image", "width": 2}, scores.T),
        ({"name": "rhythm", "waves": True}, table),
    ):
        stage = RhythmStage("rhythm", build_network(rhythm, ("a", "b")), "ab", SCHEDULE, 0)
        windows = RhythmWindows(
            [torch.rand(window.shape)],
            ("SB", "SR"),
            allowed,
            weights,
            variation=Variation(waves=0.2, rate=0.1) if window is table else None,
        )
        descend(stage, windows)
        direct = stage.step(
            {"input": torch.stack([window] * 2), "allowed": allowed.expand(2, 2).to(device)}
        )
        assert direct.loss.device.type == device
    context = build_network({"name": "context", "shape": True}, LABELS)
    windows = ContextWindows(
        [torch.rand(table.shape)], [torch.tensor([0, 1, 2])], [1], augmented=True
    )
    descend(ContextStage("context", context, LABELS, SCHEDULE, 0), windows)


@needs_cuda
def test_cuda_is_found_uses_mixed_precision_and_builds_the_same_map():
    arguments = Hardware().trainer_arguments(convolutional=True)
    assert (arguments["accelerator"], arguments["precision"][-6:]) == ("cuda", "-mixed")
    network = build_network(BEAT_NETWORKS[0], TYPES).eval()
    (expected,) = build_maps(network, [LEADS[0].signal])
    torch.testing.assert_close(
        build_maps(network.cuda(), [LEADS[0].signal])[0].cpu(), expected, atol=1e-2, rtol=0
    )


def test_the_papers_network_can_overfit_a_small_real_batch(real_data):
    torch.manual_seed(0)
    (record,) = load_mitdb(real_data("mitdb"), ["119"])
    network = build_network({"name": "windowed"}, ("N", "V"))
    batch = BeatStrips([prepare_lead(excerpt(record, 0, 60), "db4")], network, balance=1).draw(6)
    assert 0 < batch["target"][..., 0].sum() < 6
    stage = BeatStage("beat", network, 1, 0, SCHEDULE, 0)
    optimizer, losses = torch.optim.Adam(network.parameters(), 1e-4, foreach=True), []
    while len(losses) < 15 and (not losses or losses[-1] > 0.05):
        step = stage.step(batch)
        optimizer.zero_grad()
        step.loss.backward()
        optimizer.step()
        losses.append(step.loss.item())
    assert losses[0] > 0.4
    assert losses[-1] <= 0.05
    assert torch.equal(step.predicted, step.truth)


def test_any_allowed_answer_is_right():
    stage = RhythmStage("rhythm", torch.nn.Identity(), "abc", SCHEDULE, 0)
    allowed = torch.tensor([[True, True, False]])
    first, second, wrong = (
        stage.step({"input": 6 * row[None], "allowed": allowed}) for row in torch.eye(3)
    )
    assert first.loss == second.loss < 0.1 < 4 < wrong.loss


def test_a_checkpoint_comes_back_whole_without_pickle(tmp_path):
    state = {
        "state": {0: {"step": torch.tensor(3.0)}},
        "betas": (0.9, 0.99),
        "best": [float("inf"), None],
    }
    SafeCheckpoints().save_checkpoint(state, tmp_path / "stage.safetensors")
    assert SafeCheckpoints().load_checkpoint(tmp_path / "stage.safetensors") == state


@pytest.mark.parametrize("balance", [0, 0.5])
def test_simulated_patients_get_their_share_whatever_the_balance(balance):
    torch.manual_seed(0)
    real = replace(LEADS[0], record=replace(LEADS[0].record, id="own/a", patient="own/a"))
    network = build_network(BEAT_NETWORKS[0], TYPES)
    strips = BeatStrips([real, *LEADS[1:]], network, ["own/a"], None, 1, balance, 0.25)
    drawn = strips.beat_patient[strips.pick(5000)]
    assert float((drawn < 0).float().mean()) == pytest.approx(0.25, abs=0.02)


def test_a_backbone_with_auxiliary_heads_leaves_no_weight_without_a_gradient():
    settings = {"name": "map_image", "backbone": "torchvision/googlenet", "height": 64}
    network = build_network(settings, ("a", "b"))
    network(torch.zeros(2, 64, 5)).sum().backward()
    assert all(parameter.grad is not None for parameter in network.parameters())
