"""Score a channel as ECG, to choose among those whose names say nothing."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bsm.inference.weights import read_model
from bsm.io.leads import Judge
from bsm.labels import NOT_ECG_ROW, QUALITY, VF
from bsm.recording import Recording

if TYPE_CHECKING:
    from bsm.inference.annotator import Annotator

_EXCERPT_S, _MOST_EXCERPTS = 10, 4
_FEWEST_LEVELS = 10
"""A trigger or a status has fewer, though its pulses can look like clean beats."""
_VF_DISCOUNT = 0.8
"""Walking can look like VF. True VF is in every lead, and still wins over other sensors."""


def channel_judge(model: Path | None, annotator: Callable[[], "Annotator"]) -> Judge | None:
    """``None`` for weights with no quality row. ``annotator`` is called only when it is needed."""
    return partial(_score, annotator) if _has_quality(model) else None


@cache
def _has_quality(model: Path | None) -> bool:
    return bool(read_model(model)[1]["networks"]["beat"]["settings"].get("further_rows"))


def _score(annotator: Callable[[], "Annotator"], channel: Recording) -> float:
    """The mean quality of a few excerpts, or 0 if each is another kind of signal."""
    length = round(_EXCERPT_S * channel.fs)
    n_excerpts = int(np.clip(len(channel.signal) // length, 1, _MOST_EXCERPTS))
    middles = (np.arange(n_excerpts) + 0.5) / n_excerpts * len(channel.signal)
    scores = np.zeros(n_excerpts)
    for index, first in enumerate((middles - length / 2).clip(0).astype(int)):
        excerpt = Recording(channel.signal[first : first + length], channel.fs)
        if len(np.unique(excerpt.signal[:])) >= _FEWEST_LEVELS:
            strip = annotator().strip(excerpt, 0, excerpt.duration_s)
            quality, not_ecg, vf = (
                strip.scores[strip.rows.index(row)] for row in (QUALITY, NOT_ECG_ROW, VF)
            )
            if not_ecg.size and not_ecg.mean() < 0.5:
                scores[index] = np.mean(quality * (1 - not_ecg) * (1 - _VF_DISCOUNT * vf))
    return float(scores.mean())
