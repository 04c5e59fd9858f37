"""Remove baseline wander and high-frequency noise."""

import warnings
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bsm.recording import FloatArray

_BASELINE_HZ = 0.35
_NOISE_HZ = 45.0


def denoise_db4(signal: FloatArray, fs: float) -> FloatArray:
    """The papers' denoising on the last axis: drop the slowest and the fastest db4 bands.

    At 360 Hz this is nine levels, less the approximation (under 0.35 Hz) and the two finest
    details (over 45 Hz, the band edge nearest to the papers' 50 Hz). It is not shift-invariant,
    so run it on a whole recording.
    """
    import pywt  # The shipped model does without it.

    levels = round(np.log2(fs / 2 / _BASELINE_HZ))
    with warnings.catch_warnings():
        # Ten seconds are too short for nine clean levels; the papers use nine all the same.
        warnings.filterwarnings("ignore", "Level value of", UserWarning)
        bands = pywt.wavedec(np.array(signal), "db4", level=levels)
    n_noisy = max(round(np.log2(fs / 2 / _NOISE_HZ)), 0)
    for band in (bands[0], *bands[len(bands) - n_noisy :]):
        band[...] = 0
    return pywt.waverec(bands, "db4")[..., : signal.shape[-1]]


def bandpass(signal: FloatArray, fs: float) -> FloatArray:
    """Keep 0.7 to 38 Hz of ``(samples,)`` with no phase shift.

    Unlike db4, whose bands overlap, this removes mains hum entirely and commutes with a shift.
    """
    margin = round(4 * fs)
    block = min(16 * margin, margin * (2 + -(-len(signal) // margin)))
    hop = block - 2 * margin
    # Mirroring keeps the baseline continuous at the ends.
    padded = np.pad(signal, (margin, margin + -len(signal) % hop), mode="reflect")
    _continue_hum(padded, margin, fs)
    _continue_hum(padded[::-1], len(padded) - margin - len(signal), fs)
    blocks = sliding_window_view(padded.astype(np.float32, copy=False), block)[::hop]
    filtered = np.fft.irfft(np.fft.rfft(blocks) * _response(block, fs), block)
    return filtered[:, margin:-margin].reshape(-1)[: len(signal)]


def _continue_hum(padded: FloatArray, edge: int, fs: float) -> None:
    """Mend mains hum where ``padded`` is mirrored at ``edge``, or its kink looks like a beat.

    A mirror continues a cosine, and inverts a sine; this turns the sine back, in place.
    """
    sines = _mains_sines(fs)
    reach = sines.shape[1]
    heights = sines @ (padded[edge : edge + reach] - padded[edge]) / (reach / 2)
    fade = np.cos(np.linspace(0, np.pi / 2, reach)) ** 2
    padded[edge : edge - reach : -1] -= 2 * fade * (heights @ sines)


@cache
def _mains_sines(fs: float) -> FloatArray:
    """Half a second, which is whole cycles of both 50 and 60 Hz."""
    return np.sin(2 * np.pi * np.outer((50, 60), np.arange(round(fs / 2)) / fs))


@cache
def _response(n_samples: int, fs: float) -> FloatArray:
    """Raised-cosine edges, from 0.2 to 1.0 Hz and from 32 to 47 Hz."""
    hz = np.fft.rfftfreq(n_samples, 1 / fs)
    rise, fall = ((hz - 0.2) / 0.8).clip(0, 1), ((47 - hz) / 15).clip(0, 1)
    return ((np.sin(rise * np.pi / 2) * np.sin(fall * np.pi / 2)) ** 2).astype(np.float32)
