"""The median of the normal beats, with the median place of each wave's marks."""

from dataclasses import dataclass

import numpy as np

from bsm.analysis.intervals import INTERVALS, waves_of_beats
from bsm.recording import Annotation, Recording
from bsm.report.families import HEIGHT, cut_beats, svg_paths

_HZ = 250
_TIME_S = np.arange(-100, 151) / _HZ
_MOST_BEATS = 200


@dataclass(frozen=True)
class MedianBeat:
    """SVG path data, and each wave's name and three marks, in samples from the left."""

    path: str
    waves: list[tuple[str, list[float]]]

    width = len(_TIME_S) - 1
    square = 0.2 * _HZ


def median_beat(recording: Recording, found: Annotation) -> MedianBeat | None:
    intervals, waves = found.summary.intervals, waves_of_beats(found)
    if intervals.get("qrs_ms") is None:
        return None
    normal = np.flatnonzero((found.beats.labels == "N") & np.isfinite(waves.qrs[:, 1]))
    beat_s = found.beat_s[normal]
    some = slice(None, None, len(normal) // _MOST_BEATS + 1)
    usual = np.median(cut_beats(recording, beat_s[some] * recording.fs, _TIME_S), axis=0)
    # The leads share a scale, and each is centred in its own lane.
    middles = (usual.max(1, keepdims=True) + usual.min(1, keepdims=True)) / 2
    drawn = HEIGHT / 2 - (usual - middles) * 0.9 * HEIGHT / (np.ptp(usual, axis=1).max() + 1e-12)
    marks = []
    for name, key, marks_s in zip(("P", "QRS", "T"), INTERVALS, waves, strict=True):
        if intervals[key] is not None:
            at_s = np.nanmedian(marks_s[normal] - beat_s[:, None], axis=0)
            marks.append((name, ((at_s - _TIME_S[0]) * _HZ).round(1).tolist()))
    return MedianBeat(svg_paths(drawn[None]), marks)
