"""Score the map's wave rows against a record's marks and rhythms."""

from collections import Counter

import numpy as np

from bsm.evaluation.matching import match_beats
from bsm.evaluation.predictions import Predictions
from bsm.evaluation.scores import percent
from bsm.labels import F_WAVES, VF
from bsm.recording import FloatArray

WINDOW_LABELS = ("neither", F_WAVES, VF)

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


def window_predictions(
    record: str, fold: int, window_s: float, truth: FloatArray, scores: FloatArray
) -> Predictions:
    """A row for each window whose ``(windows, 2)`` mean truth for f waves and VF is all 0 or 1."""
    known = np.flatnonzero(np.isin(truth, (0, 1)).all(axis=1))

    def labels(values: FloatArray) -> np.ndarray:
        f_waves, vf = (values[known] > 0.5).T
        return np.array(WINDOW_LABELS)[np.where(vf, 2, f_waves)]

    where = np.full(len(known), fold), np.full(len(known), record), known * window_s
    return Predictions(WINDOW_LABELS, *where, labels(truth), labels(scores))
