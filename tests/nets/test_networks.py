import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.nn import functional as F

from bsm.errors import InputError
from bsm.nets import beat_table as columns
from bsm.nets.batching import score_windows
from bsm.nets.beat.one_pass import OnePassNet
from bsm.nets.beat_features import describe_shape, describe_timing
from bsm.nets.catalog import build_network
from bsm.nets.se_resnet import SEResNet

TABLE_1 = [
    (64, 75, 180), (64, 37, 89), (64, 37, 89), (64, 37, 89), (128, 19, 45), (128, 19, 45),
    (256, 10, 23), (256, 10, 23), (512, 5, 12), (512, 5, 12), (512,),
]  # fmt: skip


def table(n_beats, seed=0):
    generator = torch.Generator().manual_seed(seed)
    rows = torch.rand(n_beats, columns.WAVE.stop, generator=generator)
    rows[:, columns.TIME] = (0.3 + rows[:, columns.TIME]).cumsum(0)
    rows[:, columns.STRENGTH] = 0.2 + 0.8 * rows[:, columns.STRENGTH]
    return rows


def test_the_papers_network_has_the_shapes_of_table_1():
    with torch.device("meta"):
        network, x, shapes = SEResNet(), torch.zeros(2, 1, 150, 360), []
        for layer in network:
            x = layer(x)
            shapes.append(tuple(x.shape[1:]))
    assert shapes == TABLE_1
    assert sum(p.numel() for p in network.parameters()) == pytest.approx(22.4e6, rel=0.005)


def test_a_map_is_widened_to_the_papers_picture():
    network = build_network({"name": "map_image", "width": 2}, ("a", "b"))
    maps = torch.rand(1, 360, 15)
    torch.testing.assert_close(network.image(maps)[0, 0], maps[0].T.repeat_interleave(10, 0))


@pytest.mark.parametrize("backbone", ["torchvision/vgg16", "torchvision/resnet18", "timm/resnet18"])
def test_any_backbone_reads_a_map(backbone):
    with torch.device("meta"):
        network = build_network({"name": "map_image", "backbone": backbone}, ("a", "b", "c"))
        assert network(torch.zeros(2, 360, 15)).shape == (2, 3)


def test_transfer_keeps_the_pretrained_trunk_and_replaces_the_classifier(monkeypatch):
    import torchvision

    trained = torchvision.models.resnet18().state_dict()
    monkeypatch.setattr(torchvision.models.WeightsEnum, "get_state_dict", lambda *_, **__: trained)
    settings = {"name": "map_image", "backbone": "torchvision/resnet18", "pretrained": True}
    backbone = build_network(settings, ("a", "b")).backbone
    torch.testing.assert_close(backbone.layer4[1].conv2.weight, trained["layer4.1.conv2.weight"])
    assert backbone.fc.out_features == 2


def test_a_timm_backbone_starts_from_its_published_weights():
    settings = {"name": "map_image", "backbone": "timm/resnet18.a1_in1k", "pretrained": True}
    try:
        first, second = (build_network(settings, ("a", "b")).backbone for _ in range(2))
    except InputError as error:
        pytest.skip(f"needs huggingface.co: {error}")
    assert torch.equal(first.conv1.weight, second.conv1.weight)
    assert not torch.equal(first.fc.weight, second.fc.weight)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"name": "lstm"}, "lstm"),
        ({"name": "one_pass", "chanels": 3}, "chanels"),
        ({"name": "map_image", "backbone": "torchvision/vgg17"}, "vgg17"),
        ({"name": "map_image", "backbone": "keras/vgg16"}, "torchvision/NAME"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    with pytest.raises(InputError, match=cause):
        build_network(settings, ("N", "V"))


@pytest.mark.parametrize("name", ["context", "rhythm"])
@given(lengths=st.lists(st.integers(0, 40), min_size=1, max_size=5))
def test_padding_and_company_change_no_answer(name, lengths):
    torch.manual_seed(0)
    network = build_network({"name": name, "channels": 8, "waves": True}, ("a", "b")).eval()
    tables = [table(n, seed) for seed, n in enumerate(lengths)]
    for own, together in zip(tables, score_windows(network, tables), strict=True):
        alone = network(F.pad(own, (0, 0, 0, 50))[None])[0].softmax(-1)
        kept = slice(len(own) if name == "context" else None)
        torch.testing.assert_close(together[kept], alone[kept], atol=1e-4, rtol=0)


def test_the_usual_beat_is_the_timely_one_even_when_most_beats_are_ectopic():
    rows = torch.zeros(30, columns.WAVE.stop)
    normal = torch.arange(30) % 3 == 0
    rows[:, columns.TIME] = torch.where(normal, 1.4, 0.45).cumsum(0)
    rows[:, columns.STRENGTH] = 1
    time = torch.arange(columns.WAVE_SAMPLES) - columns.WAVE_BEFORE
    rows[:, columns.WAVE] = torch.where(
        normal[:, None], (-(time**2) / 2).exp(), -(-(time**2) / 20).exp()
    )
    difference = describe_shape(rows[None], describe_timing(rows[None]))[1][0, :, 1].abs().amax(1)
    assert difference[normal].max() < 0.2 * difference[~normal].min()


@pytest.mark.parametrize(("wavelet", "n_samples"), [("mexh", 1500), ("mexh", 864), ("morl", 1500)])
def test_the_one_pass_stem_reads_the_scalogram(wavelet, n_samples):
    torch.manual_seed(0)
    network, strips = OnePassNet(["N"], 8, (), wavelet).eval(), torch.randn(2, n_samples)
    scalogram = network.cwt(F.pad(strips, (10, 0))) * network.scale_gain
    expected = network.stem_norm(network.stem(scalogram).unsqueeze(2)).relu()[:, :, 0].mT
    torch.testing.assert_close(network.features(strips), expected, atol=1e-4, rtol=0)


@pytest.mark.parametrize("n_samples", [1600, 864, 1590])
def test_at_two_rates_the_stem_reads_the_scalogram_at_180_hz(n_samples):
    torch.manual_seed(0)
    network, strips = OnePassNet(["N"], 8, (), coarse_dilations=[1]), torch.randn(2, n_samples)
    assert network.eval().features(strips).shape == (2, n_samples // 10, 8)
    network.blocks = torch.nn.Sequential()
    pairs = F.pad(strips, (10, 0)).unflatten(1, (-1, 2)).sum(-1)
    columns = network.stem(network.cwt(pairs) * network.scale_gain)
    expected = network.stem_norm(columns.unsqueeze(2)).relu()[:, :, 0].mT
    torch.testing.assert_close(network.features(strips), expected, atol=1e-4, rtol=0)
