"""A trained one-pass network, rearranged to give the same map with far less work."""

from copy import deepcopy
from typing import TypeVar

import torch
from torch import Tensor, nn
from torch.nn.utils.fusion import fuse_conv_bn_eval

from bsm.nets.beat.base import BeatNetwork
from bsm.nets.beat.one_pass import OnePassNet, phases
from bsm.nets.devices import has_fast_bfloat16

Network = TypeVar("Network", bound=BeatNetwork)


class FoldedNet(BeatNetwork):
    """Its stem's filters are worked out once, and each batch norm joins the convolution before."""

    @torch.no_grad()
    def __init__(self, network: OnePassNet) -> None:
        # The head made here is replaced, and must not use up the caller's random numbers.
        with torch.random.fork_rng(devices=[]):
            super().__init__(network.rows, network.head.in_features)
        network = _with_fused_norms(network)
        self.head, self.blocks = network.head, network.blocks
        self.radius, self.stride = network.radius, network.stride
        self.reach, self.n_phases, filters = network.reach, network.n_phases, network.stem_filters()
        stem = nn.Conv2d(self.n_phases, len(filters), (1, filters.shape[3]), bias=False).eval()
        stem.weight = nn.Parameter(filters)
        self.stem: nn.Module = fuse_conv_bn_eval(stem, network.stem_norm)
        self.to(memory_format=torch.channels_last).eval()

    def features(self, strips: Tensor) -> Tensor:
        x = self.stem(phases(strips.to(self.head.weight.dtype), self.reach, self.n_phases)).relu_()
        return self.blocks(x.permute(0, 2, 3, 1)).squeeze(1)


def _with_fused_norms(network: Network) -> Network:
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
