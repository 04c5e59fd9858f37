"""Cut strips of ECG, and stretch, filter and add noise to them, on the device."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from bsm.dsp.preprocess import FS, LIMIT
from bsm.recording import FloatArray
from bsm.training.leads import Lead
from bsm.training.sampling import Sampler

_STRETCH = 1.25


class SignalSampler(Sampler):
    """The leads are joined in ``signal``, with silence between. ``noise`` turns augmentation on."""

    gap_samples = 20 * FS
    signal: Tensor
    noise: Tensor
    steps: Tensor
    hz: Tensor

    def __init__(self, leads: Sequence[Lead], n_samples: int, noise: FloatArray | None) -> None:
        super().__init__()
        self.n_samples, self.augmented = n_samples, noise is not None
        gap = max(self.gap_samples, n_samples)
        *self.starts, end = gap + np.cumsum([0] + [len(lead.signal) + gap for lead in leads])
        self.register_buffer("signal", torch.zeros(int(end)))
        for lead, start in zip(leads, self.starts, strict=True):
            self.signal[start : start + len(lead.signal)] = lead.signal
        self.register_buffer("noise", torch.zeros(1, 1) if noise is None else torch.tensor(noise))
        self.register_buffer("steps", torch.arange(float(n_samples)) - n_samples // 2)
        self.register_buffer("hz", torch.fft.rfftfreq(n_samples, 1 / FS))

    def _offsets(self, n: int) -> tuple[Tensor, Tensor]:
        """``(n, samples)`` distances from a strip's centre, and the ``(n, 1)`` speed of each."""
        stretch = _STRETCH if self.augmented else 1
        speed = self._log_uniform(n, 1 / stretch, stretch)
        return speed * self.steps, speed

    @staticmethod
    def _cut(signal: Tensor, centre: Tensor, offsets: Tensor) -> Tensor:
        whole = offsets.floor()
        at = (centre + whole.long()).flatten()
        before, after = (own.index_select(0, at).view_as(whole) for own in (signal, signal[1:]))
        return torch.lerp(before.float(), after.float(), offsets - whole)

    def _reshape(self, signal: Tensor) -> Tensor:
        """Another gain, polarity, bandwidth and phase, as from another lead or device."""
        n = len(signal)
        lowpass = (1 + (self.hz / self._log_uniform(n, 15, 120)).square().square()).rsqrt()
        tilt = (self.hz.log1p() * self._uniform(n, -0.35, 0.3)).exp()
        response = (
            lowpass * tilt * (self._sign(n, 0.5) * (1j * self._uniform(n, -0.45, 0.45)).exp())
        )
        shaped = torch.fft.irfft(torch.fft.rfft(signal) * response, self.n_samples)
        height = signal.abs().amax(1, True) / (shaped.abs().amax(1, True) + 1e-6)
        return shaped * height * self._log_uniform(n, 0.6, 1.6) * self._envelope(n, 0.2)

    def _saturate(self, signal: Tensor, share: float) -> Tensor:
        """Clip some strips, and scale them back up as preprocessing would."""
        n = len(signal)
        high = self._log_uniform(n, 0.12, 0.7)
        low = high * self._log_uniform(n, 0.6, 1.6)
        clipped = signal.clamp(-low, high) / high
        return torch.where(self._chance(n, share), clipped - clipped.mean(1, keepdim=True), signal)

    def _add_noise(self, signal: Tensor) -> Tensor:
        return self._with_noise(signal, self._some_noise(len(signal)))

    def _some_noise(self, n: int) -> Tensor:
        level = self._log_uniform(n, 0.01, 0.35) * self._chance(n, 0.65) * self._envelope(n, 0.6)
        return level * self._noise(n)

    def _with_noise(self, signal: Tensor, noise: Tensor) -> Tensor:
        noisy = signal + noise
        # Preprocessing would have scaled the noise down together with the beats.
        swell = self._height(noisy) / self._height(signal).clamp(min=0.7)
        return (noisy / swell.clamp(min=1)).clamp(-LIMIT, LIMIT)

    def _noise(self, n: int) -> Tensor:
        stretches = self.noise.unfold(1, self.n_samples, 1)
        kind, start = (
            torch.randint(size, (n,), device=self.signal.device) for size in stretches.shape[:2]
        )
        return stretches[kind, start] * self._sign(n, 0.5)

    def _height(self, signal: Tensor) -> Tensor:
        return (
            signal.abs()
            .unfold(1, 2 * FS, 2 * FS)
            .amax(2)
            .sort()
            .values[:, self.n_samples // (4 * FS), None]
        )

    def _envelope(self, n: int, spread: float) -> Tensor:
        knots = self.signal.new_empty(n, 1, 6).normal_(0, spread).exp()
        return F.interpolate(knots, self.n_samples, mode="linear")[:, 0]

    def _uniform(self, n: int, low: float, high: float) -> Tensor:
        return self.signal.new_empty(n, 1).uniform_(low, high)

    def _log_uniform(self, n: int, low: float, high: float) -> Tensor:
        return self._uniform(n, math.log(low), math.log(high)).exp()

    def _chance(self, n: int, probability: float) -> Tensor:
        return self._uniform(n, 0, 1) < probability

    def _sign(self, n: int, negative_share: float) -> Tensor:
        return self._uniform(n, -negative_share, 1 - negative_share).sign()
