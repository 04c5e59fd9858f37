import pytest
import torch

from bsm.annotator.corpus import Mapped
from bsm.annotator.rhythm import SecondWindows
from bsm.annotator.settings import RhythmStage
from bsm.labels import DETAILS


@pytest.mark.parametrize(("weight", "share"), [(0, 0), (None, 1 / 2), (3, 3 / 4)])
def test_a_label_weight_sets_how_often_its_rhythm_is_drawn(weight, share):
    def mapped(name):
        fit = torch.eye(len(DETAILS))[[DETAILS.index(name)] * 5]
        return Mapped(name, torch.rand(180, 12).half(), fit, torch.zeros(5).bool(), None, None)

    torch.manual_seed(0)
    windows = SecondWindows(
        [mapped("sinus"), mapped("af")], RhythmStage(label_weights={"af": weight})
    )
    assert float((windows.pick(4000) >= 5).float().mean()) == pytest.approx(share, rel=0.05)
