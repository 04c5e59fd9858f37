"""The papers' beat network: one scalogram and one SE-ResNet pass for each 2.4 s window."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional as F

from bsm.dsp.cwt import CWT, scales_for
from bsm.dsp.preprocess import FS
from bsm.nets.beat.base import HOP, BeatNetwork
from bsm.nets.se_resnet import SEResNet

_WINDOWS_AT_ONCE = {"cpu": 64, "other": 1024}


class WindowedNet(BeatNetwork):
    """Scores the centre of a window. It learns from R-centred windows, so has no "no beat" row."""

    strip_samples = round(2.4 * FS)
    centred = True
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
        self.trunk = trunk.to(memory_format=torch.channels_last)
        self.n_times = n_times

    def scalogram_features(self, coefficients: Tensor) -> Tensor:
        """``(windows, scales, samples)`` of CWT coefficients to ``(windows, features)``."""
        magnitudes, step = coefficients.abs(), coefficients.shape[-1] // self.n_times
        if step * self.n_times == coefficients.shape[-1]:
            # The same means, several times faster.
            image = magnitudes.unflatten(-1, (self.n_times, step)).mean(-1)
        else:
            image = F.adaptive_avg_pool1d(magnitudes, self.n_times)
        return self.trunk(image.unsqueeze(1))

    def features(self, strips: Tensor) -> Tensor:
        return self.scalogram_features(self.cwt(strips)).unsqueeze(1)

    def windows(self, padded: Tensor) -> Tensor:
        """The window around each column: ``(batch, columns, strip_samples)``."""
        n_columns = (padded.shape[1] - 2 * self.radius) // HOP
        first = self.radius - self.strip_samples // 2
        return padded[:, first:].unfold(1, self.strip_samples, HOP)[:, :n_columns]

    def column_features(self, padded: Tensor) -> Tensor:
        windows = self.windows(padded)
        at_once = _WINDOWS_AT_ONCE.get(padded.device.type, _WINDOWS_AT_ONCE["other"])
        features = [self.features(some)[:, 0] for some in windows.flatten(0, 1).split(at_once)]
        return torch.cat(features).unflatten(0, windows.shape[:2])
