import pytest
import torch

from bsm.annotator.calibration import calibrate
from bsm.annotator.corpus import Mapped
from bsm.labels import DETAILS
from bsm.nets.rhythm.per_second import COLUMNS, PerSecondNet

SINUS, AF = DETAILS.index("sinus"), DETAILS.index("af")


@pytest.mark.parametrize(("fit_sinus_odds", "share"), [(True, 0.75), (False, 0.5)])
def test_a_network_that_cannot_tell_gives_sinus_rhythm_its_share_of_the_patients(
    fit_sinus_odds, share
):
    network = PerSecondNet(DETAILS, 12, channels=8).eval()
    head = network.head[-1]
    head.weight.data.zero_()
    head.bias.data.fill_(-30)[[SINUS, AF]] = 0
    scores, alarm = torch.full((10 * COLUMNS, 12), 0.1), torch.zeros(10, dtype=bool)
    val = [
        Mapped(str(i), scores, torch.eye(len(DETAILS))[[truth] * 10], alarm, None, None)
        for i, truth in enumerate([SINUS, SINUS, SINUS, AF])
    ]
    calibrate(network, val, fit_sinus_odds)
    assert network(scores[None]).softmax(-1)[0, 0, SINUS].item() == pytest.approx(share, abs=0.02)
