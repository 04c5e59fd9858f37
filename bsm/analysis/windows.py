"""The summary's figures for stretches of a recording, such as the conditions of a study."""

import math
from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from bsm.analysis import hrv, intervals
from bsm.analysis.events import heart_rates
from bsm.analysis.summary import af_burden, main_rhythm, measured, seconds_by
from bsm.dsp.spans import Span
from bsm.errors import InputError
from bsm.labels import BEAT_CLASSES
from bsm.recording import Annotation

HEART_RATES = ("mean_heart_rate_bpm", "min_heart_rate_bpm", "max_heart_rate_bpm")
COLUMNS = (
    *("start_s", "end_s", "beats", *HEART_RATES, *(f"beats_{label}" for label in BEAT_CLASSES)),
    *("rhythm", "af_burden", "duration_s", "unreadable_s", "quality", *hrv.KEYS, *intervals.KEYS),
)

_SHORTEST_S = 1
# Whoever asks for short windows wants their HRV too, and `nn_intervals` says what it rests on.
_LEAST_FOR_HRV_S = 20


def tabulate_windows(found: Annotation, windows: float | Iterable[Span]) -> list[dict[str, Any]]:
    """A row of ``COLUMNS`` for each span, or for each whole or last window of a length in seconds.

    A window has the beats from its start up to its end, and the intervals between them.
    ``duration_s`` is how much of it was recorded.
    """
    found = measured(found) if found.beats.nn is None else found
    beat_s, edges_s = found.beat_s, np.array([(e.start_s, e.end_s) for e in found.rhythms])
    rows = []
    for start_s, end_s in _spans(found, windows):
        own = slice(*np.searchsorted(beat_s, [start_s, end_s]))
        beats = found.beats.only(own)
        assert beats.rr_ms is not None
        assert beats.nn is not None
        rhythms = [
            replace(e, start_s=max(e.start_s, start_s), end_s=min(e.end_s, end_s))
            for e in found.rhythms[
                edges_s[:, 1].searchsorted(start_s, "right") : edges_s[:, 0].searchsorted(end_s)
            ]
        ]
        seconds = seconds_by(rhythms, lambda episode: episode.label)
        rates = heart_rates(beats.samples / found.summary.fs, np.isfinite(beats.rr_ms[1:]))
        first, last = (max(time_s - found.summary.start_s, 0) for time_s in (start_s, end_s))
        quality = found.seconds.quality[math.floor(first) : math.ceil(last)]
        figures = (
            *(start_s, end_s, len(beats), *rates),
            *(int((beats.labels == label).sum()) for label in BEAT_CLASSES),
            main_rhythm(rhythms) if rhythms else None,
            af_burden(rhythms) if seconds.keys() - {"NOISE"} else None,
            *(float(sum(seconds.values())), seconds.get("NOISE", 0.0)),
            float(quality.mean()) if len(quality) else None,
        )
        rows.append(
            dict(zip(COLUMNS, figures, strict=False))
            | hrv.variability(
                beat_s[own] - max(start_s, found.summary.start_s), beats.nn[1:], _LEAST_FOR_HRV_S
            )
            | intervals.usual_intervals(beats, rates[0])
        )
    return rows


def check_length(window_s: float) -> float:
    if not _SHORTEST_S <= window_s < math.inf:
        raise InputError(f"Windows of {window_s:g} s: give a length of {_SHORTEST_S} s or more.")
    return window_s


def _spans(found: Annotation, windows: float | Iterable[Span]) -> list[Span]:
    if isinstance(windows, Real):
        (first_s, last_s), length_s = found.summary.span_s, check_length(float(windows))
        # Rounding must not leave a sliver at the end.
        starts_s = np.arange(first_s, max(last_s - 0.01, first_s + 1e-9), length_s).tolist()
        return list(zip(starts_s, [*starts_s[1:], last_s], strict=True))
    try:
        spans = [(float(start_s), float(end_s)) for start_s, end_s in windows]  # type: ignore[union-attr]
    except (TypeError, ValueError):
        raise InputError("windows: give a length in seconds, or (start_s, end_s) pairs.") from None
    for start_s, end_s in spans:
        if not -math.inf < start_s < end_s < math.inf:
            raise InputError(
                f"The window from {start_s:g} to {end_s:g} s must end after it starts."
            )
    return spans
