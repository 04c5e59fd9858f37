from copy import deepcopy
from dataclasses import replace

import pytest
import torch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from bsm.datasets.mitdb import load_mitdb
from bsm.datasets.record import excerpt
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.errors import InputError
from bsm.nets.beat.adversary import MapAdversary
from bsm.nets.catalog import build_network
from bsm.training.beat.module import BeatModule
from bsm.training.beat.strips import BeatStrips
from bsm.training.checkpoints import SafeCheckpoints
from bsm.training.leads import noise_bank, prepare_lead
from bsm.training.rhythm.module import RhythmModule

TYPES = ("N", "S", "V", "F", "Q")
LEADS = [prepare_lead(simulate_record(seed, 30), "db4") for seed in range(3)]
PATIENTS = [lead.record.patient for lead in LEADS]
NOISE = noise_bank([], "db4", 0)
BEAT_NETWORKS = [
    {"name": "one_pass", "channels": 8},
    {"name": "windowed", "width": 2, "n_scales": 8},
]


@pytest.mark.parametrize("lambda2", [0, 0.075, 0.5])
@pytest.mark.parametrize(
    ("settings", "adversary"),
    [(BEAT_NETWORKS[0], "map"), (BEAT_NETWORKS[0], "features"), (BEAT_NETWORKS[1], "features")],
)
def test_the_trunk_descends_beat_loss_less_patient_loss(settings, adversary, lambda2, monkeypatch):
    torch.manual_seed(0)
    network = build_network(settings, TYPES)
    stage = BeatModule(network, len(PATIENTS), lambda2, adversary)
    strips = BeatStrips(LEADS, network, PATIENTS)
    stage.model_step(strips.draw(8))  # The map's adversary knows nobody until it has seen a batch.
    batch, state = strips.draw(4), deepcopy(stage.state_dict())
    # An adversary that is sure and right sends back no gradient to compare.
    batch["patient"] = (batch["patient"] + 1) % len(PATIENTS)
    trunk, head = list(network.parameters()), list(stage.adversary.parameters())
    step = stage.model_step(batch)
    found = torch.autograd.grad(step.loss + step.adversary_loss, trunk + head)

    # The same losses with no reversal layer, combined by hand.
    monkeypatch.setattr("bsm.nets.beat.adversary._ReverseGradient.apply", lambda x, _: x)
    stage.load_state_dict(state)
    plain = stage.model_step(batch)
    assert (
        torch.autograd.grad(plain.adversary_loss, trunk[-1], retain_graph=True)[0].abs().sum()
        > 1e-4
    )
    expected = torch.autograd.grad(
        plain.loss - lambda2 * plain.adversary_loss, trunk, retain_graph=True
    )
    expected += torch.autograd.grad(plain.adversary_loss, head) if head else ()
    torch.testing.assert_close(found, expected, atol=1e-5, rtol=1e-3)


def test_the_maps_adversary_is_linear_discriminant_analysis():
    torch.manual_seed(0)
    patients = torch.arange(3).repeat_interleave(torch.tensor([50, 80, 120]))
    patches = (torch.randn(250, 6) + torch.randn(3, 6)[patients]) @ (torch.eye(6) + 0.3) - 5
    adversary = MapAdversary(6, 3, ridge=0)
    adversary.observe(patches, patients, torch.ones(250))
    adversary.observe(100 * patches, patients, torch.zeros(250))
    peer = LinearDiscriminantAnalysis(solver="lsqr").fit(patches, patients)
    found = adversary(patches, 1.0).softmax(1)
    assert found.numpy() == pytest.approx(peer.predict_proba(patches), abs=0.02)


def test_a_batch_starts_with_its_clean_strips():
    torch.manual_seed(0)
    network = build_network(BEAT_NETWORKS[0], TYPES)
    clean = BeatStrips(LEADS, network, strip_s=4)
    strips = BeatStrips(LEADS, network, noise=NOISE, strip_s=4, clean=clean, clean_share=0.25)
    signals = strips.draw(8)["signal"]
    assert (torch.isin(signals, clean.signal).all(1) & signals.any(1)).tolist() == [True] * 2 + [
        False
    ] * 6
    assert signals.shape == (8, 4 * 360)


def test_a_dense_network_has_targets_only_at_beats():
    torch.manual_seed(0)
    network = build_network(BEAT_NETWORKS[0] | {"dense": True}, TYPES)
    known = BeatStrips(LEADS, network).draw(8)["target"].sum(-1) > 0
    assert network.rows == TYPES
    assert 0.02 < known.float().mean() < 0.25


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


def test_the_papers_network_can_overfit_a_small_real_batch(real_data):
    torch.manual_seed(0)
    (record,) = load_mitdb(real_data("mitdb"), ["119"])
    network = build_network({"name": "windowed"}, ("N", "V"))
    batch = BeatStrips([prepare_lead(excerpt(record, 0, 60), "db4")], network, balance=1).draw(6)
    assert 0 < batch["target"][..., 0].sum() < 6
    stage = BeatModule(network, 1)
    optimizer, losses = torch.optim.Adam(network.parameters(), 1e-4, foreach=True), []
    while len(losses) < 15 and (not losses or losses[-1] > 0.05):
        step = stage.model_step(batch)
        optimizer.zero_grad()
        step.loss.backward()
        optimizer.step()
        losses.append(step.loss.item())
    assert losses[0] > 0.4
    assert losses[-1] <= 0.05
    assert torch.equal(step.predicted, step.truth)


def test_any_allowed_answer_is_right():
    stage = RhythmModule(torch.nn.Identity(), "abc")
    allowed = torch.tensor([[True, True, False]])
    first, second, wrong = (
        stage.model_step({"input": 6 * row[None], "allowed": allowed}) for row in torch.eye(3)
    )
    assert first.loss == second.loss < 0.1 < 4 < wrong.loss


def test_a_checkpoint_is_lightnings_own_and_can_run_no_code(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    state, path = {"state": {0: torch.tensor(3.0)}, "betas": (0.9, None)}, tmp_path / "a.ckpt"
    SafeCheckpoints().save_checkpoint(state, path)
    assert SafeCheckpoints().load_checkpoint(path) == torch.load(path) == state
    torch.save(Trap(), path)
    with pytest.raises(InputError, match="more than tensors"):
        SafeCheckpoints().load_checkpoint(path, weights_only=False)
    assert not (tmp_path / "ran").exists()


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
