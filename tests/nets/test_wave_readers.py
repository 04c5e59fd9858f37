import pytest
import torch
from torch.nn import functional as F

from bsm.labels import DETAILS
from bsm.nets import beat_table as columns
from bsm.nets.catalog import build_network
from tests.training.test_cuda import fake_cuda, to_fake_cuda


def rhythm_network(**settings):
    torch.manual_seed(0)
    return build_network({"name": "per_second", "channels": 8, **settings}, DETAILS, 12).eval()


def tables(n_leads):
    table = torch.rand(2, 20, n_leads, columns.LEAD_WIDTH)
    table[..., columns.TIME] = torch.arange(20.0)[:, None]
    table[..., columns.STRENGTH], table[..., columns.WEIGHT] = 1, 1 / n_leads
    table[..., columns.RHYTHM] = 0
    return table


def test_padding_changes_no_second():
    network, maps = rhythm_network(), torch.rand(2, 7 * 36, 12)
    torch.testing.assert_close(network(F.pad(maps, (0, 0, 0, 5 * 36)))[:, :7], network(maps))


@pytest.mark.parametrize("atrial", [True, False])
def test_the_atrial_rows_can_be_hidden(atrial):
    network, maps = rhythm_network(atrial=atrial), torch.rand(1, 5 * 36, 12)
    other = maps.clone()
    other[..., 7:11] = 0
    assert torch.equal(network(maps), network(other)) != atrial


def test_neither_the_order_of_leads_nor_a_copy_of_one_changes_a_beat():
    torch.manual_seed(0)
    network, two, one = build_network({"name": "lead_context"}, "NSV").eval(), tables(2), tables(1)
    torch.testing.assert_close(network(two.flip(2).flatten(2)), network(two.flatten(2)))
    twice = one.repeat(1, 1, 2, 1)
    twice[..., columns.WEIGHT] = 0.5
    torch.testing.assert_close(
        network(twice.flatten(2)), network(one.flatten(2)), atol=1e-4, rtol=0
    )


def test_both_stay_on_cuda():
    rhythm, context = rhythm_network(), build_network({"name": "lead_context"}, "NSV")
    with fake_cuda():
        assert to_fake_cuda(rhythm)(torch.rand(1, 72, 12, device="cuda")).is_cuda
        table = torch.rand(1, 9, 2 * columns.LEAD_WIDTH, device="cuda")
        assert to_fake_cuda(context)(table).is_cuda
