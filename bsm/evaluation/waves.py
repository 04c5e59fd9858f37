"""Score the map's P row, and the waves' edges, against a record's marks."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from bsm.evaluation.matching import match_beats
from bsm.evaluation.scores import percent
from bsm.recording import FloatArray

MARKS = {
    "p_onset": ("P", "start_s"),
    "p_end": ("P", "end_s"),
    "qrs_onset": ("QRS", "start_s"),
    "qrs_end": ("QRS", "end_s"),
    "t_end": ("T", "end_s"),
}
"""The edges that the CSE working party gave tolerances for."""

_P_TOLERANCE_S = 0.075
_CONDUCTED_S = (0.06, 0.35)


def p_wave_counts(true_s: FloatArray, found_s: FloatArray, qrs_s: FloatArray) -> Counter[str]:
    """One record's counts, which add up. A P wave is ``alone`` if no QRS follows it in time."""
    hits, _ = match_beats(true_s, found_s, _P_TOLERANCE_S)
    lags_s = qrs_s - true_s[:, None]
    alone = ((lags_s > _CONDUCTED_S[0]) & (lags_s < _CONDUCTED_S[1])).sum(axis=1) == 0
    counts = {"marked": len(true_s), "found": len(found_s), "hits": len(hits)}
    return Counter(counts | {"alone": int(alone.sum()), "alone_hits": int(alone[hits].sum())})


def p_wave_scores(counts: Counter[str]) -> dict[str, float]:
    return {
        "se": float(percent(counts["hits"], counts["marked"])),
        "ppv": float(percent(counts["hits"], counts["found"])),
        "alone_se": float(percent(counts["alone_hits"], counts["alone"])),
        **{f"n_{key}": counts[key] for key in ("marked", "alone")},
    }


def mark_errors_ms(waves: Sequence[Any], mark: str, found_s: FloatArray) -> FloatArray:
    """The error at each of a record's ``waves`` that has this mark; NaN where it is missed."""
    label, edge = MARKS[mark]
    own = [wave for wave in waves if wave.label == label and getattr(wave, edge) != wave.peak_s]
    true_s, errors_ms = np.array([getattr(wave, edge) for wave in own]), np.full(len(own), np.nan)
    hits, matches = match_beats(true_s, found_s)
    errors_ms[hits] = 1000 * (found_s[matches] - true_s[hits])
    return errors_ms
