"""Add noise at a stated signal-to-noise ratio."""

import numpy as np

from bsm.recording import FloatArray, IntArray


def add_noise(
    signal: FloatArray, noise: FloatArray, snr_db: float, signal_power: float | None = None
) -> FloatArray:
    """Add ``noise``, repeated to the signal's length. The power is the variance unless given."""
    noise = np.resize(noise - noise.mean(), len(signal))
    power = np.nanvar(signal) if signal_power is None else signal_power
    gain = np.sqrt(power / noise.var() / 10 ** (snr_db / 10))
    return (signal + gain * noise).astype(np.float32)


def qrs_power(signal: FloatArray, beat_samples: IntArray, fs: float) -> float:
    """Signal power as the noise stress test defines it: (peak-to-peak QRS height)² / 8."""
    reach = round(0.05 * fs)
    around = np.clip(beat_samples[:, None] + np.arange(-reach, reach + 1), 0, len(signal) - 1)
    return float(np.nanmedian(np.ptp(signal[around], axis=1)) ** 2 / 8)
