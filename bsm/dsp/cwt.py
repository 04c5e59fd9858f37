"""The continuous wavelet transform, batched, by FFT, on any device."""

import math
from collections.abc import Sequence

import numpy as np
import pywt
import torch
from torch import Tensor, nn

from bsm.errors import InputError

WAVELETS = ("mexh", "morl")


def scales_for(
    wavelet: str, low_hz: float, high_hz: float, n_scales: int, fs: float
) -> list[float]:
    """PyWavelets scales whose centre frequencies fall geometrically from high to low."""
    if wavelet not in WAVELETS:
        raise InputError(
            f"Unknown wavelet {wavelet!r}. Choose mexh (Mexican hat) or morl (Morlet)."
        )
    return pywt.frequency2scale(wavelet, np.geomspace(high_hz, low_hz, n_scales) / fs).tolist()


class CWT(nn.Module):
    """Maps ``(..., samples)`` to ``(..., scales, samples)``, taking zeros beyond the ends.

    The filters are the impulse responses of ``pywt.cwt``, so scale and alignment are the same.
    They sample the wavelet at ``precision=16``, since the default leaves ripple on wide scales.
    """

    kernels: Tensor

    def __init__(self, scales: Sequence[float], wavelet: str = "mexh") -> None:
        super().__init__()
        reach = int(8 * max(scales)) + 2
        impulse = np.zeros(2 * reach + 1)
        impulse[reach] = 1
        kernels, _ = pywt.cwt(impulse, np.asarray(scales), wavelet, precision=16)
        used = np.abs(kernels) > 1e-7 * np.abs(kernels).max()
        self.radii: list[int] = (used * np.abs(np.arange(-reach, reach + 1))).max(1).tolist()
        self.radius = max(self.radii)
        trimmed = kernels[:, reach - self.radius : reach + self.radius + 1]
        self.register_buffer("kernels", torch.tensor(trimmed).float(), persistent=False)

    def forward(self, signal: Tensor) -> Tensor:
        signal, n_samples = signal.float(), signal.shape[-1]
        # No part of a filter that is further out than the signal is long can meet the signal.
        radii = [min(radius, n_samples - 1) for radius in self.radii]
        parts, first = [], 0
        # Narrow filters need less padding, and so shorter transforms.
        lengths = [_fast_length(n_samples + radius) for radius in radii]
        for last, n_fft in enumerate(lengths, 1):
            if lengths[last : last + 1] == [n_fft]:
                continue
            radius = max(radii[first:last])
            kernels = self.kernels[first:last, self.radius - radius : self.radius + radius + 1]
            # Scaling the filters spares a pass over the far larger result.
            responses = torch.fft.rfft(kernels, n_fft, norm="forward")
            spectra = torch.fft.rfft(signal, n_fft).unsqueeze(-2) * responses
            rows = torch.fft.irfft(spectra, n_fft, norm="forward")
            # What wraps around falls in the first `radius` outputs, which are dropped.
            parts.append(rows[..., radius : radius + n_samples])
            first = last
        return torch.cat(parts, -2)


def _fast_length(n: int) -> int:
    """The first length from ``n`` on that is a small odd number times a power of two."""
    return min(odd * 2 ** math.ceil(math.log2(max(n / odd, 1))) for odd in (1, 3, 5))
