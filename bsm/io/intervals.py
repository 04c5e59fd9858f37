"""Tell a list of RR intervals from an ECG, so that its owner is not asked for a sampling rate."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bsm.errors import InputError

INTERVALS = re.compile(r"(?<![a-z])(?:r[-_ ]?ri?|ibi|nni?|ppi)(?:s|[-_ ]?intervals?)?(?![a-z])")
"""Their names, in lower case."""
_SHORTEST_S, _LONGEST_S = 0.25, 2.5
_SHORTEST_LAG = 20


def intervals_error(source: object, way_out: str = "") -> InputError:
    return InputError(
        f"{source}: holds RR intervals, the times between beats, and no ECG. "
        f"Export the ECG signal itself{way_out}."
    )


@contextmanager
def unless_intervals(source: object, values: np.ndarray) -> Iterator[None]:
    """Around the search for a rate: where it fails for intervals, that is the cause to name."""
    try:
        yield
    except InputError:
        if look_like_intervals(values):
            raise intervals_error(source, ", or, if this is it, pass its rate") from None
        raise


def look_like_intervals(values: np.ndarray) -> bool:
    """Whether ``(n,)`` values are a heart's intervals, in seconds or ms.

    A converter's counts can lie in the same range, but they have QRS complexes or mains hum.
    """
    values = values[:20_000][np.isfinite(values[:20_000])].astype(float)
    if len(values) < 20 or not np.ptp(values):
        return False
    values /= 1000 if np.median(values) > 100 else 1
    if np.mean((values > _SHORTEST_S) & (values < _LONGEST_S)) < 0.97:
        return False
    steps = np.diff(values)
    if _repeats(steps) > 0.5 or _repeats(steps**2) > 0.35:
        return False
    medians, means = (
        np.median(sliding_window_view(values, 3), 1),
        np.convolve(values, [0.2] * 5, "valid"),
    )
    # An early beat is one jump, which a median removes. A QRS lasts for several samples.
    if _large(medians[5:] - medians[:-5], 0.99) < 0.8 * _large(steps, 0.99):
        return True
    # Half of a 10-bit or a 12-bit range would be an unusual interval.
    slopes = means[5:] - means[:-5]
    return bool(0.55 < np.median(values) < 1.5 and _large(slopes, 0.99) < 4 * _large(slopes, 0.75))


def _repeats(values: np.ndarray) -> float:
    """The highest autocorrelation at a lag that a heartbeat could have, in samples."""
    power = np.abs(np.fft.rfft(values - values.mean(), 2 * len(values))) ** 2
    correlation = np.fft.irfft(power)[: len(values) // 2]
    return float(correlation[_SHORTEST_LAG:].max(initial=0) / (correlation[0] or 1))


def _large(changes: np.ndarray, quantile: float) -> float:
    return float(np.quantile(np.abs(changes), quantile))
