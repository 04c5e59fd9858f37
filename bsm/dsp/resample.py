"""Change the sampling rate."""

import numpy as np
import soxr

from bsm.recording import FloatArray


def resample(signal: FloatArray, fs: float, new_fs: float) -> FloatArray:
    """Resample ``(samples,)`` or ``(leads, samples)``. The rates need not be whole numbers.

    Sample 0 keeps its time, and the result is ``float32``.
    """
    signal = np.asarray(signal, dtype=np.float32)
    if fs == new_fs:
        return signal
    # The filter sees zeros beyond the ends, and would ring on an offset there.
    first, last = signal[..., :1], signal[..., -1:]
    slope = (last - first) / max(signal.shape[-1] - 1, 1)
    level = signal - first - slope * np.arange(signal.shape[-1], dtype=np.float32)
    result = soxr.resample(level.T, fs, new_fs).T
    return result + first + slope * (fs / new_fs * np.arange(result.shape[-1], dtype=np.float32))
