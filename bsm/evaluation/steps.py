"""Score rhythms step by step through time, as Hannun et al. 2019 did."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bsm.dsp.spans import Span, inside
from bsm.dsp.tracks import details_at
from bsm.evaluation.scores import percent
from bsm.labels import DETAILS
from bsm.recording import Episode, IntArray

STEP_S = 1.28

_AF, _FLUTTER = DETAILS.index("af"), DETAILS.index("flutter")


def step_counts(
    reference: Sequence[Episode],
    found: Sequence[Episode],
    end_s: float,
    start_s: float = 0,
    without_af: Sequence[Span] = (),
) -> IntArray:
    """``(DETAILS + 1, DETAILS + 1)`` steps, with the truth in rows. The last column is no answer.

    Steps whose reference names no single detail are left out, unless AF is called where there is
    known to be none. Those are the last row.
    """
    time_s = np.arange(start_s + STEP_S / 2, end_s, STEP_S)
    truth, called = details_at(reference, time_s), details_at(found, time_s)
    scored = (truth >= 0) | (np.isin(called, (_AF, _FLUTTER)) & inside(time_s, without_af))
    counts = np.zeros((len(DETAILS) + 1,) * 2, int)
    np.add.at(counts, (truth[scored], called[scored]), 1)
    return counts


def step_scores(counts_of: Mapping[str, IntArray]) -> dict[str, Any]:
    """Each detail's scores, from each patient's counts, and their F1 weighted by frequency.

    The weighted F1 takes AF and flutter for one rhythm.
    """
    each = np.array([*counts_of.values()]).reshape(-1, len(DETAILS) + 1, len(DETAILS) + 1)
    counts = each.sum(0)
    n_true, n_called, hits = counts.sum(1), counts.sum(0)[:-1], counts.diagonal()
    details = {
        name: {
            "se": float(percent(hits[i], n_true[i])),
            "ppv": float(percent(hits[i], n_called[i])) if n_true[i] else np.nan,
            "f1": float(percent(2 * hits[i], n_true[i] + n_called[i])) if n_true[i] else np.nan,
            "patients": int((each[:, i].sum(1) > 0).sum()),
            "reference_s": round(STEP_S * n_true[i]),
            "called_s": round(STEP_S * n_called[i]),
        }
        for i, name in enumerate(DETAILS)
    }
    merged = counts.copy()
    for view in (merged, merged.T):
        view[_AF] += view[_FLUTTER]
        view[_FLUTTER] = 0
    n_true = merged.sum(1)[:-1]
    f1 = np.nan_to_num(percent(2 * merged.diagonal()[:-1], n_true + merged.sum(0)[:-1]))
    weighted = float(f1 @ n_true / n_true.sum()) if n_true.any() else np.nan
    return {"details": details, "weighted_f1": weighted, "confusion": counts[:-1]}
