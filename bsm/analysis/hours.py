"""A recording hour by hour, as a Holter report lists it."""

from collections.abc import Sequence

import numpy as np

from bsm.analysis.events import running_rates
from bsm.dsp.spans import time_after
from bsm.recording import BoolArray, Episode, FloatArray, Hour, StartTime, StrArray

_HOUR_S = 3600


def tabulate_hours(
    beat_s: FloatArray,
    labels: StrArray,
    unbroken: BoolArray,
    rhythms: Sequence[Episode],
    events: Sequence[Episode],
    start_time: StartTime,
) -> tuple[Hour, ...]:
    """A row for each clock hour, or for each hour from the start if there is no clock."""
    first_s, last_s, past_s = rhythms[0].start_s, rhythms[-1].end_s, 0.0
    if (clock := time_after(start_time, first_s)) is not None:
        past_s = 60 * clock.minute + clock.second + clock.microsecond / 1e6
    hours_s = np.arange(first_s + _HOUR_S - past_s, last_s - 1e-6, _HOUR_S)
    edges_s = np.array([first_s, *hours_s, last_s])

    def count(times_s: Sequence[float] | FloatArray) -> list[int]:
        return np.histogram(np.clip(times_s, first_s, last_s), edges_s)[0].tolist()

    def seconds(label: str) -> list[float]:
        spans = np.array([(e.start_s, e.end_s) for e in rhythms if e.label == label]).reshape(-1, 2)
        so_far = (edges_s[:, None].clip(spans[:, 0], spans[:, 1]) - spans[:, 0]).sum(1)
        return np.diff(so_far).tolist()

    intervals_s, ends_s = np.diff(beat_s)[unbroken], beat_s[1:][unbroken]
    # The same running rates as the summary's, so that the extremes agree.
    rates = running_rates(intervals_s) if len(intervals_s) else intervals_s
    middles_s = ends_s[(len(ends_s) - len(rates)) // 2 :][: len(rates)]
    heart_rates: list[tuple[float | None, ...]] = []
    for own_s, own_rates in zip(
        np.split(intervals_s, np.searchsorted(ends_s, edges_s[1:-1])),
        np.split(rates, np.searchsorted(middles_s, edges_s[1:-1])),
        strict=True,
    ):
        mean = float(60 / own_s.mean()) if len(own_s) else None
        extremes = None if mean is None else np.append(own_rates, mean)
        heart_rates.append(
            (None,) * 3
            if extremes is None
            else (float(extremes.min()), mean, float(extremes.max()))
        )
    columns = zip(
        edges_s[:-1].tolist(),
        edges_s[1:].tolist(),
        [_clock(start_time, start_s) for start_s in edges_s[:-1].tolist()],
        count(beat_s),
        *zip(*heart_rates, strict=True),
        *(count(beat_s[labels == name]) for name in "SV"),
        *(count([e.start_s for e in events if e.label == name]) for name in ("run", "pause")),
        *map(seconds, ("AFIB", "NOISE")),
        strict=True,
    )
    return tuple(map(Hour._make, columns))


def _clock(start_time: StartTime, after_s: float) -> str:
    clock = time_after(start_time, after_s)
    return "" if clock is None else clock.isoformat(timespec="seconds")
