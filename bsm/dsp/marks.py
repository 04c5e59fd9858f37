"""Put every beat's mark at the same place in its QRS complex."""

import numpy as np

from bsm.dsp.preprocess import FS
from bsm.recording import FloatArray, IntArray

_AROUND = np.arange(-round(0.11 * FS), round(0.11 * FS) + 1)


def centre_marks(signal: FloatArray, samples: IntArray) -> IntArray:
    """Move marks to the centre of the slope's energy in ``(..., samples)`` of filtered ECG.

    The tallest peak jumps from R to S as breathing tips the balance between them. This centre
    moves smoothly, and lies on the R peak wherever that stands alone.
    """
    at, leads = np.asarray(samples), np.atleast_2d(signal)
    taper = np.cos(np.pi / 2 * _AROUND / (_AROUND[-1] + 1))
    for _ in range(2):
        around = at[:, None] + _AROUND
        slope = leads.take(around + 3, 1, mode="clip") - leads.take(around - 3, 1, mode="clip")
        energy = np.square(slope).sum(0) * taper
        at = at + np.round(energy @ _AROUND / (energy.sum(1) + 1e-12)).astype(int)
    return at.clip(0, leads.shape[1] - 1)
