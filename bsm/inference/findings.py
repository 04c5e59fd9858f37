"""What the networks say about a stretch of ECG, and about a whole recording."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bsm.dsp.spans import Span
from bsm.inference.runtime import Runtime
from bsm.labels import BEAT_CLASSES
from bsm.nets import beat_table as columns
from bsm.nets.beat_table import CONTEXT_BEATS
from bsm.recording import BoolArray, FloatArray, Seconds, Waves

_CONTEXT_MARGIN = 16
_SAME_BEAT_S = 0.09
_NO_SCORES = np.empty((0, len(BEAT_CLASSES) + 1), np.float32)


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


def type_beats(runtime: Runtime, tables: Sequence[FloatArray]) -> list[FloatArray]:
    """``(candidates, 6)`` probabilities for each table; the map's own if there is no context."""
    if not runtime.about.has_context:
        firsts = [table if table.ndim == 2 else table[:, 0] for table in tables]
        strengths = [table[:, columns.STRENGTH, None] for table in firsts]
        return [
            np.hstack([table[:, columns.CLASSES] * strength, 1 - strength])
            for table, strength in zip(firsts, strengths, strict=True)
        ]
    windows, kept = [], []
    for index, table in enumerate(tables):
        n_beats, hop = len(table), CONTEXT_BEATS - 2 * _CONTEXT_MARGIN
        hop = CONTEXT_BEATS if n_beats <= CONTEXT_BEATS else hop
        for start in range(0, n_beats, hop):
            first = max(min(start - _CONTEXT_MARGIN, n_beats - CONTEXT_BEATS), 0)
            windows.append(table[first : first + CONTEXT_BEATS])
            kept.append((index, slice(start - first, min(start + hop, n_beats) - first)))
    parts: list[list[FloatArray]] = [[_NO_SCORES] for _ in tables]
    for (index, middle), scores in zip(kept, runtime.score_beats(windows), strict=True):
        parts[index].append(scores[middle])
    return [np.concatenate(own) for own in parts]
