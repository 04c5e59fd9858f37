"""The Poincaré plot: each normal interval against the one before it."""

from typing import NamedTuple

import numpy as np

from bsm.recording import Annotation

_CELLS, _SHADES = 100, 5


class Poincare(NamedTuple):
    """A square of 100 units, from ``low_ms`` to ``high_ms``. Each path is one shade darker."""

    low_ms: int
    high_ms: int
    paths: list[str]


def poincare(annotation: Annotation) -> Poincare | None:
    if annotation.summary.hrv.get("rmssd_ms") is None or annotation.beats.nn is None:
        return None
    normal, rr_ms = annotation.beats.nn[1:], 1000 * np.diff(annotation.beat_s)
    pairs = np.column_stack([rr_ms[:-1], rr_ms[1:]])[normal[:-1] & normal[1:]]
    low, high = int(pairs.min() // 100 * 100), int(pairs.max() // 100 * 100 + 100)
    counts, *_ = np.histogramdd(pairs, _CELLS, [(low, high)] * 2)
    shades = np.ceil(_SHADES * np.log1p(counts) / np.log1p(counts.max()))
    paths = [
        "".join(f"M{x} {_CELLS - 1 - y}h1v1h-1z" for x, y in np.argwhere(shades >= shade).tolist())
        for shade in range(1, _SHADES + 1)
    ]
    return Poincare(low, high, paths)
