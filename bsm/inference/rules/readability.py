"""Decide which columns of a map hold no readable ECG."""

from bsm.dsp.spans import true_spans
from bsm.maps.build import COLUMNS_PER_S
from bsm.recording import BoolArray, FloatArray

_SURE = 0.5
_DOUBTFUL = 0.15
_SHORT_GAP_S = 5.0


def unreadable_columns(noise: FloatArray) -> BoolArray:
    """Threshold the smoothed "unreadable" row, then close the short gaps within noise.

    Noise throws up a few beat-like spikes now and then. Real ECG between two noisy stretches is
    either long, or scores near zero and outlasts them.
    """
    sure = noise > _SURE
    unreadable = sure.copy()
    if not sure.any():
        return unreadable | (noise.mean() > 2 * _DOUBTFUL)
    for first, last in zip(*true_spans(~sure), strict=True):
        length = last - first
        around = (sure[max(first - length, 0) : first], sure[last : last + length])
        enclosed = length < _SHORT_GAP_S * COLUMNS_PER_S and all(part.all() for part in around)
        unreadable[first:last] = enclosed or noise[first:last].mean() > _DOUBTFUL
    return unreadable
