"""From the rhythm network's scores, cell by cell, to episodes that cover a recording."""

from collections.abc import Sequence

import numpy as np

from bsm.dsp.spans import Span, inside
from bsm.dsp.viterbi import likeliest_path
from bsm.inference.rules.evidence import CELL_S
from bsm.labels import FAST_BPM, RHYTHMS, RHYTHMS_OF, SINUS_RHYTHMS, SLOW_BPM
from bsm.recording import Episode, FloatArray, IntArray

# The evidence, in nats, that a change of rhythm must bring. Neighbouring windows overlap.
_CHANGE_COST = 4.0
_FLOOR = 0.01
# The other labels each cover several details, which these models cannot tell apart.
_DETAILS = [{"SR": "sinus", "SB": "sinus", "NOISE": "noise"}.get(label, "") for label in RHYTHMS]


def _sinus_label(rate_bpm: float) -> str:
    return SINUS_RHYTHMS[int(rate_bpm >= SLOW_BPM) + int(rate_bpm > FAST_BPM)]


def as_rhythms(scores: FloatArray, labels: Sequence[str], rates_bpm: FloatArray) -> FloatArray:
    """``(cells, RHYTHMS)`` from a network with labels of its own, such as a researcher's.

    A label for sinus rhythm at any rate is settled by the rate, and an unknown one is OTHER.
    """
    result = np.zeros((len(scores), len(RHYTHMS)))
    for column, label in zip(scores.T, labels, strict=True):
        allowed = RHYTHMS_OF.get(label, ())
        if allowed == SINUS_RHYTHMS:
            sinus = [RHYTHMS.index(_sinus_label(rate)) for rate in rates_bpm]
            result[np.arange(len(scores)), sinus] += column
        else:
            result[:, RHYTHMS.index(allowed[0] if len(allowed) == 1 else "OTHER")] += column
    return result


def smooth(scores: FloatArray) -> IntArray:
    return likeliest_path(scores, _CHANGE_COST, _FLOOR, anywhere=True)


def cover(
    cell_labels: IntArray, scores: FloatArray, noise: Sequence[Span], duration_s: float
) -> tuple[Episode, ...]:
    """Join the cells into episodes without gaps, with the ``noise`` stretches laid over them."""
    edges_s = np.concatenate([np.arange(len(cell_labels)) * CELL_S, np.ravel(noise), [duration_s]])
    edges_s = np.unique(np.minimum(edges_s.round(3), duration_s))
    # Rounding must not leave a sliver at the end.
    edges_s = np.append(edges_s[(edges_s < duration_s - 0.01) | (edges_s == 0)], duration_s)
    middles_s = (edges_s[1:] + edges_s[:-1]) / 2
    cells = np.minimum(middles_s // CELL_S, len(cell_labels) - 1).astype(int)
    noisy = inside(middles_s, noise)
    labels = np.where(noisy, RHYTHMS.index("NOISE"), cell_labels[cells])
    confidence = np.where(noisy, 1.0, scores[cells, labels])
    firsts = np.flatnonzero(np.diff(labels, prepend=-1))
    bounds_s = np.append(edges_s[firsts], duration_s)
    means = np.add.reduceat(confidence * np.diff(edges_s), firsts) / np.diff(bounds_s)
    return tuple(
        Episode(
            float(start_s), float(end_s), RHYTHMS[label], min(float(mean), 1.0), _DETAILS[label]
        )
        for start_s, end_s, label, mean in zip(
            bounds_s, bounds_s[1:], labels[firsts], means, strict=False
        )
    )
