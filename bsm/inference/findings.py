"""What the networks say about a stretch of ECG, and about a whole recording."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor, nn

from bsm.dsp.spans import Span
from bsm.labels import BEAT_CLASSES
from bsm.nets import beat_table as columns
from bsm.nets.batching import score_windows
from bsm.nets.beat_sequence import CONTEXT_BEATS
from bsm.recording import BoolArray, FloatArray, Seconds, Waves

_CONTEXT_MARGIN = 16
_SAME_BEAT_S = 0.09


@dataclass(frozen=True, eq=False)
class Evidence:
    """The networks' output for one stretch, with times counted from its start."""

    beat_s: FloatArray
    """``(candidates,)``"""
    beat_scores: FloatArray
    """``(candidates, 6)``: the five AAMI classes, and "not a beat"."""
    unreadable: BoolArray
    """``(columns,)``"""
    cell_scores: FloatArray
    """``(cells, the rhythm network's labels)``. A cell is the time that has one answer."""
    verdict: FloatArray | None = None
    """``(labels,)`` for the whole of a short strip, from a network that reads windows."""
    waves: Waves = Waves()  # noqa: RUF009
    quality: FloatArray = field(default_factory=lambda: Seconds().quality)
    """``(seconds,)``, from a network that reads seconds. NaN if the map has no such row."""


@dataclass(frozen=True, eq=False)
class Findings:
    """``Evidence`` for a whole recording, with its unreadable columns as spans."""

    beat_s: FloatArray
    beat_scores: FloatArray
    unreadable: list[Span]
    cell_scores: FloatArray
    verdict: FloatArray | None
    waves: Waves = Waves()  # noqa: RUF009
    quality: FloatArray = field(default_factory=lambda: Seconds().quality)

    def beats(self) -> tuple[FloatArray, FloatArray]:
        """The times and ``(beats, 5)`` class scores of the candidates that are probably beats."""
        real = self.beat_scores[:, len(BEAT_CLASSES)] < 0.5
        beat_s, scores = self.beat_s[real], self.beat_scores[real, : len(BEAT_CLASSES)]
        # Two chunks can both report a beat at their seam.
        first = np.diff(beat_s, prepend=-np.inf) > _SAME_BEAT_S
        return beat_s[first], scores[first]


def type_beats(context: nn.Module | None, tables: Sequence[Tensor]) -> list[Tensor]:
    """``(candidates, 6)`` probabilities for each table; the map's own if there is no context."""
    if context is None:
        strengths = [table[:, columns.STRENGTH, None] for table in tables]
        return [
            torch.cat([table[:, columns.CLASSES] * strength, 1 - strength], 1)
            for table, strength in zip(tables, strengths, strict=True)
        ]
    windows, kept = [], []
    for index, table in enumerate(tables):
        n_beats, hop = len(table), CONTEXT_BEATS - 2 * _CONTEXT_MARGIN
        hop = CONTEXT_BEATS if n_beats <= CONTEXT_BEATS else hop
        for start in range(0, max(n_beats, 1), hop):
            first = max(min(start - _CONTEXT_MARGIN, n_beats - CONTEXT_BEATS), 0)
            windows.append(table[first : first + CONTEXT_BEATS])
            kept.append((index, slice(start - first, min(start + hop, n_beats) - first)))
    parts: list[list[Tensor]] = [[] for _ in tables]
    for (index, middle), scores in zip(kept, score_windows(context, windows), strict=True):
        parts[index].append(scores[middle])
    return [torch.cat(own) for own in parts]
