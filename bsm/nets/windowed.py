"""The papers' beat network: one scalogram and one SE-ResNet pass for each 2.4 s window."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional as F

from bsm.dsp.cwt import CWT, scales_for
from bsm.dsp.preprocess import FS
from bsm.nets.beat_network import HOP, BeatNetwork
from bsm.nets.se_resnet import SEResNet

_WINDOWS_AT_ONCE = 32


class WindowedNet(BeatNetwork):
    """Scores the centre of a window. It learns from R-centred windows, so has no "no beat" row."""

    strip_samples = round(2.4 * FS)
    radius = HOP * -(-strip_samples // (2 * HOP))

    def __init__(
        self,
        beat_types: Sequence[str],
        width: int = 64,
        reduction: int = 16,
        wavelet: str = "morl",
        n_scales: int = 64,
        low_hz: float = 1.5,
        high_hz: float = 50.0,
        n_times: int = 216,
    ) -> None:
        trunk = SEResNet(width, reduction)
        super().__init__(beat_types, trunk.n_features)
        self.cwt = CWT(scales_for(wavelet, low_hz, high_hz, n_scales, FS), wavelet)
        self.trunk = trunk
        self.n_times = n_times

    def scalogram_features(self, coefficients: Tensor) -> Tensor:
        """``(windows, scales, samples)`` of CWT coefficients to ``(windows, features)``."""
        return self.trunk(F.adaptive_avg_pool1d(coefficients.abs(), self.n_times).unsqueeze(1))

    def features(self, strips: Tensor) -> Tensor:
        return self.scalogram_features(self.cwt(strips)).unsqueeze(1)

    def windows(self, padded: Tensor) -> Tensor:
        """The window around each column: ``(batch, columns, strip_samples)``."""
        n_columns = (padded.shape[1] - 2 * self.radius) // HOP
        first = self.radius - self.strip_samples // 2
        return padded[:, first:].unfold(1, self.strip_samples, HOP)[:, :n_columns]

    def column_features(self, padded: Tensor) -> Tensor:
        return torch.stack(
            [
                torch.cat([self.features(some)[:, 0] for some in windows.split(_WINDOWS_AT_ONCE)])
                for windows in self.windows(padded)
            ]
        )
