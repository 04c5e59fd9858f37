"""A trained one-pass network, rearranged to give the same map with far less work."""

from copy import deepcopy

import torch
from torch import Tensor, nn
from torch.nn import functional as F
from torch.nn.utils.fusion import fuse_conv_bn_eval

from bsm.nets.beat.base import HOP, BeatNetwork
from bsm.nets.beat.one_pass import OnePassNet
from bsm.nets.devices import has_fast_bfloat16


class FoldedNet(BeatNetwork):
    """The CWT, the stem and its batch norm are all linear, so they become one bank of filters.

    No scalogram is stored, and every batch norm is merged into the convolution before it.
    """

    @torch.no_grad()
    def __init__(self, network: OnePassNet) -> None:
        # The head made here is replaced, and must not use up the caller's random numbers.
        with torch.random.fork_rng(devices=[]):
            super().__init__(network.rows, network.head.in_features)
        network = deepcopy(network).eval()
        self.head, self.blocks, self.radius = network.head, network.blocks, network.radius
        for block in self.blocks:
            for name in ("first", "second"):
                block.add_module(name, fuse_conv_bn_eval(*getattr(block, name)))
        wavelets = (network.cwt.kernels * network.scale_gain).flip(1).unsqueeze(1)
        filters = F.conv_transpose1d(network.stem.weight, wavelets)[:, 0]
        # Ten samples side by side as channels turn a long strided filter into a short plain one.
        self.reach = -(-network.cwt.radius // HOP) + 1
        margin = (self.reach - 1) * HOP - network.cwt.radius
        filters = F.pad(filters, (margin, margin)).unflatten(1, (-1, HOP)).transpose(1, 2)
        stem = nn.Conv2d(HOP, len(filters), (1, filters.shape[2]), bias=False).eval()
        stem.weight = nn.Parameter(filters.unsqueeze(2))
        self.stem: nn.Module = fuse_conv_bn_eval(stem, network.stem_norm)
        self.to(memory_format=torch.channels_last).eval()

    def features(self, strips: Tensor) -> Tensor:
        padded = F.pad(
            strips.to(self.head.weight.dtype), (self.reach * HOP, (self.reach - 1) * HOP)
        )
        x = self.stem(padded.unflatten(1, (1, -1, HOP)).permute(0, 3, 1, 2)).relu_()
        return self.blocks(x.permute(0, 2, 3, 1)).squeeze(1)


def _with_fused_norms(network: BeatNetwork) -> BeatNetwork:
    network = deepcopy(network).eval()
    for module in list(network.modules()):
        if isinstance(module, nn.Sequential):
            match list(module):
                case [nn.Conv2d() as convolution, nn.BatchNorm2d() as norm]:
                    module[0], module[1] = fuse_conv_bn_eval(convolution, norm), nn.Identity()
    return network


def for_scoring(network: BeatNetwork, bfloat16: bool = False) -> BeatNetwork:
    """The fastest form of a trained network. ``bfloat16``, where fast, moves a score by 0.01."""
    if not isinstance(network, OnePassNet):
        return _with_fused_norms(network)
    folded = FoldedNet(network)
    return (
        folded.bfloat16() if bfloat16 and has_fast_bfloat16(network.head.weight.device) else folded
    )
