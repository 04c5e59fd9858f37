"""Turn any lead into what the networks read: 360 Hz, denoised, with beats about 1 high."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bsm.dsp.denoise import bandpass, denoise_db4
from bsm.dsp.resample import resample
from bsm.dsp.spans import true_spans
from bsm.errors import InputError
from bsm.recording import BoolArray, FloatArray, IntArray

FS = 360
"""The rate of every network, in Hz."""

HOP = 10
"""Samples from one column of a map to the next: 36 columns a second."""
COLUMNS_PER_S = FS / HOP

LIMIT = 6.0
"""Prepared signals are clipped here, so that an electrode pop cannot swamp a network."""

DENOISERS = {
    **dict.fromkeys(("db4", "db4_only"), denoise_db4),
    **dict.fromkeys(("bandpass", "bandpass_dropouts", "bandpass_held"), bandpass),
}
"""``db4_only`` is the papers' whole preprocessing: it leaves the unit and polarity as they are.
``bandpass_dropouts`` also takes a short stretch of one repeated value for missing samples.
``bandpass_held`` does too, and keeps the height of the beats through an arrest."""

HELD_S = 120
"""How far off those beats may be."""

GAIN_BLOCK_S = 2
"""The gain follows the highest peak of each block of this length."""

_BLOCK = GAIN_BLOCK_S * FS
_NEIGHBOUR_BLOCKS = 10
_HELD_SHARE, _HELD_QUANTILE, _LEAST_CREST = 0.6, 0.75, 5
_WITH_DROPOUTS = ("bandpass_dropouts", "bandpass_held")
_ROUNDING, _SPARSE = 1e-4, 37
_FLAT_S, _DROPOUT_S, _DROPOUTS_APART_S = 2.0, 0.4, 4.0


@dataclass(frozen=True, eq=False)
class Prepared:
    """``signal`` is 0 where ``dead``: the source had no samples there, or one constant value."""

    signal: FloatArray
    dead: BoolArray
    height: FloatArray | float = 1.0
    """What each denoised sample was divided by."""
    inverted: bool = False

    @property
    def duration_s(self) -> float:
        return len(self.signal) / FS


def check_denoiser(name: str) -> None:
    if name not in DENOISERS:
        raise InputError(f"Unknown denoiser {name!r}. Choose {', '.join(DENOISERS)}.")


def prepare(signal: FloatArray, fs: float, denoise: str) -> Prepared:
    """Resample, denoise and normalise ``(samples,)``. Unit, offset and polarity drop out."""
    clean, dead = filter_lead(signal, fs, denoise)
    if denoise == "db4_only":
        return Prepared(clean, dead)
    height = _beat_height(clean, dead, denoise == "bandpass_held")
    if denoise in _WITH_DROPOUTS:
        # Of pure mains hum the filter leaves only rounding errors, which are not to be amplified.
        pairs = np.stack([signal[:-1:_SPARSE], signal[1::_SPARSE]])
        if (steps := np.ptp(pairs[:, np.isfinite(pairs).all(0)], axis=0)).size:
            dead |= height < _ROUNDING * np.median(steps)
            clean[dead] = 0
    clean /= height
    np.clip(clean, -LIMIT, LIMIT, out=clean)
    if inverted := bool(np.dot(clean * clean, clean) < 0):
        np.negative(clean, out=clean)
    return Prepared(clean, dead, height, inverted)


def filter_lead(signal: FloatArray, fs: float, denoise: str) -> tuple[FloatArray, BoolArray]:
    """The denoised lead at 360 Hz in its own unit, and the mask of its dead samples."""
    n_samples = max(round(len(signal) * FS / fs), 1)
    missing = ~np.isfinite(signal)
    for start, end in zip(*_flat_spans(signal, fs, denoise in _WITH_DROPOUTS), strict=True):
        missing[start : end + 1] = True
    dead = np.zeros(n_samples, dtype=bool)
    if missing.all() or n_samples < 2:
        return np.zeros(n_samples, dtype=np.float32), ~dead
    if missing.any():
        # A straight line across a gap leaves the filters no step to ring on.
        known, signal = np.flatnonzero(~missing), signal.copy()
        signal[missing] = np.interp(np.flatnonzero(missing), known, signal[known])
        # A dropout much shorter than a QRS complex is mended by that line.
        for start, end in zip(*true_spans(missing, min_length=round(0.1 * fs)), strict=True):
            dead[round(start * FS / fs) : round(end * FS / fs)] = True
    # The offset goes first, while the source's precision is still there.
    resampled = resample(signal - signal[0], fs, FS)[:n_samples]
    resampled = np.pad(resampled, (0, n_samples - len(resampled)), mode="edge")
    clean = DENOISERS[denoise](resampled, FS)
    clean[dead] = 0
    return clean, dead


def _flat_spans(signal: FloatArray, fs: float, dropouts: bool) -> tuple[IntArray, IntArray]:
    repeated = signal[1:] == signal[:-1]
    if dropouts:
        starts, ends = true_spans(repeated, round(_DROPOUT_S * fs))
        # A drawn or coarsely rounded ECG is flat after every beat, and has lost nothing.
        if len(starts) * _DROPOUTS_APART_S * fs <= len(signal):
            return starts, ends
    return true_spans(repeated, round(_FLAT_S * fs))


def _beat_height(signal: FloatArray, dead: BoolArray, held: bool) -> FloatArray:
    """For each sample, the median of the highest peaks of the 2 s blocks within 20 s.

    It follows a change of gain, yet a pause of up to 20 s stays as quiet as it was. In a longer
    one, P waves would rise to the height of a beat. So a ``held`` height stays above a share of
    the taller peaks within ``HELD_S``, among the blocks that are spiky, as ECG is and noise is not.
    """
    starts = np.arange(0, max(len(signal) - _BLOCK // 2, 1), _BLOCK)
    sizes = np.abs(signal)
    peaks = np.maximum.reduceat(sizes, starts)
    peaks[np.logical_and.reduceat(dead, starts)] = np.inf
    heights = _nearby_quantile(peaks, _NEIGHBOUR_BLOCKS, 0.5)
    if held:
        means = np.add.reduceat(sizes, starts) / np.diff(starts, append=len(signal))
        spiky = np.where(peaks > _LEAST_CREST * means, peaks, np.float32(np.inf))
        beats = _nearby_quantile(spiky, HELD_S * FS // _BLOCK, _HELD_QUANTILE)
        heights = np.maximum(heights, _HELD_SHARE * np.nan_to_num(beats, posinf=0))
    heights[~np.isfinite(heights) | (heights == 0)] = 1
    # Each block ramps between the heights at its two edges, so that the gain has no steps.
    padded = np.pad(heights, (1, 2), mode="edge")
    edges = (padded[1:] + padded[:-1]) / 2
    ramp = np.linspace(0, 1, _BLOCK, endpoint=False, dtype=np.float32)
    return (edges[:-1, None] + np.diff(edges)[:, None] * ramp).reshape(-1)[: len(signal)]


def _nearby_quantile(values: FloatArray, radius: int, share: float) -> FloatArray:
    """Of the finite values around each; infinite where there are none."""
    windows = np.sort(
        sliding_window_view(np.pad(values, radius, constant_values=np.inf), 2 * radius + 1)
    )
    return windows[np.arange(len(values)), (share * np.isfinite(windows).sum(1)).astype(int)]
