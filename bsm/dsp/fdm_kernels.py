"""The two costly steps of ``bsm.dsp.fdm`` as loops that numba compiles for a CPU.

A loop can drop a band at its first backward step, which a batch of tensors cannot. ``spectra`` are
complex ``(signals, bins)``, highest bin first. Only ``bsm.dsp.fdm`` imports this, when it needs to.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_STRETCH = 32  # steps that are tested together, in vector registers


def band_edges(spectra: Array, n_samples: int) -> Array:
    """``(signals, bins)``, true at each band's lowest bin."""
    edges = np.zeros(spectra.shape, bool)
    # Most bands that are too wide fail near the ends, which the DFT joins with a jump. So the
    # first stretch lies across that joint. A step tested twice does no harm.
    n_steps = _STRETCH * math.ceil(n_samples / _STRETCH)
    waves = _waves(n_samples, -_STRETCH // 2, n_steps, spectra.real.dtype)
    _search(spectra, waves, np.zeros((len(waves) + 1, *waves.shape[1:]), waves.dtype), edges)
    return edges


def time_frequency(spectra: Array, edges: Array, n_samples: int, limits: Array) -> Array:
    """``(signals, rows, samples)``, where row ``r`` has phase steps from ``limits[r]`` radians."""
    if edges.shape != spectra.shape:  # The loops do not check their bounds.
        raise ValueError(f"edges: shape is {edges.shape}, but these signals need {spectra.shape}.")
    waves = _waves(n_samples, 0, n_samples, spectra.real.dtype)
    sines, cosines = np.sin(limits), np.cos(limits)
    shares = sines / (np.abs(sines) + np.abs(cosines))
    keys = np.select([limits > np.pi, cosines < 0], [np.inf, 2 - shares], shares)
    images = np.zeros((len(spectra), len(limits) - 1, n_samples), waves.dtype)
    scratch = np.zeros((4, n_samples + 1), waves.dtype)
    _fill(spectra, edges, waves, keys.astype(waves.dtype), scratch, images)
    return images


@lru_cache(maxsize=2)
def _waves(n_samples: int, first: int, n_steps: int, dtype: np.dtype[Any]) -> Array:
    """Each bin's cosine and sine from sample ``first`` on: ``(bins, 2, n_steps + 1)``."""
    angle = np.arange(n_samples) * (math.tau / n_samples)
    turns = np.outer(np.arange(n_samples // 2, 0, -1), first + np.arange(n_steps + 1)) % n_samples
    return np.stack([wave(angle).astype(dtype)[turns] for wave in (np.cos, np.sin)], 1)


def _compiled(loop: Callable[..., None]) -> Callable[..., None]:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(loop)
    except RuntimeError:
        # Neither the install folder nor the user's cache is writable, so each process compiles.
        return numba.njit(**options)(loop)


@_compiled
def _search(spectra: Array, waves: Array, sums: Array, edges: Array) -> None:
    """Row ``k`` of ``sums`` adds up the ``k`` highest bins, so a band is two rows' difference."""
    n_bins, _, n_points = waves.shape
    # A loop that touched two rows of `sums` would look like an overlap, and stay scalar.
    real_sum, imag_sum = np.empty(n_points, sums.dtype), np.empty(n_points, sums.dtype)
    # Unsigned indices need no check for wrapping round, which would keep the loops scalar.
    one = np.uint64(1)
    for signal in range(len(spectra)):
        for t in range(n_points):
            real_sum[t] = imag_sum[t] = 0
        for k in range(n_bins):
            a, b = spectra[signal, k].real, spectra[signal, k].imag
            for t in range(n_points):
                real_sum[t] += a * waves[k, 0, t] - b * waves[k, 1, t]
                sums[k + 1, 0, t] = real_sum[t]
            for t in range(n_points):
                imag_sum[t] += a * waves[k, 1, t] + b * waves[k, 0, t]
                sums[k + 1, 1, t] = imag_sum[t]
        top = 0
        while top < n_bins:
            end, start = n_bins, 0
            # One bin alone is always valid, whatever rounding says.
            while end > top + 1 and start < n_points - 1:
                high, low, backwards = np.uint64(top), np.uint64(end), False
                for step in range(_STRETCH):
                    at = np.uint64(start + step)
                    real = sums[low, 0, at] - sums[high, 0, at]
                    imag = sums[low, 1, at] - sums[high, 1, at]
                    next_real = sums[low, 0, at + one] - sums[high, 0, at + one]
                    next_imag = sums[low, 1, at + one] - sums[high, 1, at + one]
                    backwards |= real * next_imag < imag * next_real
                if backwards:
                    end, start = end - 1, 0
                else:
                    start += _STRETCH
            edges[signal, end - 1] = True
            top = end


@_compiled
def _fill(
    spectra: Array, edges: Array, waves: Array, limits: Array, scratch: Array, images: Array
) -> None:
    """Add up each band, and add its amplitude to the rows of its phase steps.

    A step's key rises from 0 to 2 as the step goes from 0 to π, and needs no arctangent.
    ``limits`` are the keys between the rows.
    """
    n_signals, n_rows, n_samples = images.shape
    real, imag, keys, amplitudes = scratch[0], scratch[1], scratch[2], scratch[3]
    for signal in range(n_signals):
        for k in range(len(waves)):
            a, b = spectra[signal, k].real, spectra[signal, k].imag
            for t in range(n_samples + 1):
                real[t] += a * waves[k, 0, t] - b * waves[k, 1, t]
                imag[t] += a * waves[k, 1, t] + b * waves[k, 0, t]
            if not edges[signal, k]:
                continue
            for t in range(n_samples):
                # Steps lie between 0 and π; `abs` keeps rounding from wrapping either end.
                sine = abs(real[t] * imag[t + 1] - imag[t] * real[t + 1])
                cosine = real[t] * real[t + 1] + imag[t] * imag[t + 1]
                share = sine / (sine + abs(cosine)) if sine > 0 else sine
                keys[t] = np.float32(2) - share if cosine < 0 else share
            for t in range(n_samples):
                amplitudes[t] = math.sqrt(real[t] * real[t] + imag[t] * imag[t])
            for t in range(n_samples + 1):
                real[t] = imag[t] = 0
            least = most = keys[0]
            for t in range(n_samples):
                least, most = min(least, keys[t]), max(most, keys[t])
            for row in range(n_rows):
                low, high = limits[row], limits[row + 1]
                if low <= most and least < high:
                    for t in range(n_samples):
                        inside = (low <= keys[t]) & (keys[t] < high)
                        images[signal, row, t] += amplitudes[t] * np.float32(inside)
