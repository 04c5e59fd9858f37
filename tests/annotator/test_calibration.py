import pytest
import torch

from bsm.annotator.calibration import calibrate
from bsm.annotator.corpus import Mapped
from bsm.labels import DETAILS
from bsm.nets.rhythm.per_second import COLUMNS, PerSecondNet

SINUS, AF, SVT = map(DETAILS.index, ("sinus", "af", "svt"))


@pytest.mark.parametrize(("fit_rare_odds", "share"), [(True, 1 / 5), (False, 1 / 3)])
def test_a_network_that_cannot_tell_gives_svt_its_share_and_leaves_af_alone(fit_rare_odds, share):
    network = PerSecondNet(DETAILS, 12, channels=8).eval()
    head = network.head[-1]
    head.weight.data.zero_()
    head.bias.data.fill_(-30)[[SINUS, AF, SVT]] = 0
    scores, alarm = torch.full((10 * COLUMNS, 12), 0.1), torch.zeros(10, dtype=bool)
    val = [
        Mapped(str(i), scores, torch.eye(len(DETAILS))[[truth] * 10], alarm, None, None)
        for i, truth in enumerate([SINUS, SINUS, SINUS, AF, SVT])
    ]
    calibrate(network, val, fit_rare_odds)
    found = network(scores[None]).softmax(-1)[0, 0, [SVT, SINUS, AF]].tolist()
    assert found == pytest.approx([share, (1 - share) / 2, (1 - share) / 2], abs=0.01)
