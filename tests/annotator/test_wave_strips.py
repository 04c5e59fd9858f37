import numpy as np
import pytest
import torch

from bsm.annotator.settings import BeatStage
from bsm.annotator.wave_strips import WaveStrips
from bsm.datasets.record import Record, Wave
from bsm.datasets.synthetic.simulator import simulate_record
from bsm.labels import WAVE_ROWS
from bsm.maps.build import build_maps
from bsm.nets.beat.folded import for_scoring
from bsm.nets.catalog import build_network
from bsm.recording import Beats, Episode, Recording
from bsm.training import BeatDataModule, BeatModule
from bsm.training.leads import Lead, noise_bank
from tests.training.test_cuda import fake_cuda, to_fake_cuda

NETWORK = {"name": "one_pass", "channels": 8, "dilations": [1], "waves": True}


def lead(name, **labels):
    """60 s in which a P wave, once a second, is all that there is."""
    time_s = np.arange(60 * 360) / 360
    signal = 0.2 * np.exp(-0.5 * ((time_s % 1 - 0.5) / 0.02) ** 2) * ("waves" in labels)
    return Lead(Record(name, name, Recording(signal, 360), **labels), torch.tensor(signal).float())


WAVES = tuple(Wave("P", t - 0.08, t, t + 0.08) for t in np.arange(60) + 0.5)
LEADS = [
    lead(
        "sinus",
        beats=Beats(360 * np.arange(60), np.full(60, "N")),
        waves=WAVES,
        marked=(Episode(0, 60, "marked"),),
    ),
    lead("af", label="AFIB"),
    lead("vf", flutter=(Episode(0, 60, "VF"),)),
]


@pytest.mark.parametrize("moved_share", [0, 1])
def test_the_target_follows_a_p_wave_wherever_it_is_put(moved_share):
    torch.manual_seed(0)
    strips = WaveStrips(
        LEADS[:1],
        build_network(NETWORK, "NSV"),
        settings=BeatStage(moved_p_share=moved_share, strip_s=6),
        noise=noise_bank([], "db4", 0),
    )
    strips._with_noise = strips._reshape = lambda signal, *_: signal
    batch = strips.draw(200)
    signal, target = batch["signal"][:, ::10], batch["waves"][..., 0]
    # A target is within half a column of its sample.
    assert signal[target == 1].abs().quantile(0.03) > 0.01  # An inverted copy can cancel one.
    assert signal[target == 1].abs().mean() > 0.1
    assert signal[target == 0].abs().max() < 0.06
    inverted, removed = signal.amin(1) < -0.1, signal.abs().amax(1) < 0.01
    assert (inverted.any(), removed.any()) == (bool(moved_share),) * 2
    assert (batch["waves"][..., 1] == 1).any(1).sum() >= inverted.sum()


def test_vf_holds_no_beats_and_a_record_with_no_beat_labels_teaches_none():
    torch.manual_seed(0)
    network = build_network(NETWORK, "NSV")
    batch = WaveStrips(LEADS, network).draw(40)
    in_af, in_vf = (batch["waves"][..., row] == 1 for row in (2, 4))
    assert batch["target"][in_vf].mean(0).tolist() == [0, 0, 0, 1, 0]
    assert (batch["target"][in_af].sum(), batch["readable"][in_af].all()) == (0, True)


def stage():
    records = [simulate_record(0, 30), *(one.record for one in LEADS)]
    data = BeatDataModule(records, records, network := build_network(NETWORK, "NSV"), batch_size=2)
    data.setup()
    return BeatModule(network, len(data.patients)), data.sampler


def test_a_step_teaches_every_row_and_stays_on_cuda():
    torch.manual_seed(0)
    module, sampler = stage()
    module.model_step(sampler.draw(32)).loss.backward()
    assert module.network.head.bias.grad.ne(0).tolist() == [True] * 10
    module, sampler = stage()
    with fake_cuda():
        assert to_fake_cuda(module).model_step(to_fake_cuda(sampler).draw(4)).loss.is_cuda


def test_the_wave_rows_stand_beside_beat_rows_that_sum_to_one():
    network = build_network(NETWORK, "NSV").eval()
    (scores,), (folded,) = (
        build_maps(n, [LEADS[0].signal]) for n in (network, for_scoring(network))
    )
    assert network.rows[5:] == WAVE_ROWS
    torch.testing.assert_close(scores[:5].sum(0), torch.ones(2160))
    torch.testing.assert_close(folded, scores, atol=1e-4, rtol=0)
