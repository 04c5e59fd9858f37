"""How well a new classifier can tell the patient from frozen features."""

import numpy as np

from bsm.evaluation.logistic import fit_logistic
from bsm.recording import FloatArray


def probe_patients(features: list[FloatArray]) -> dict[str, float]:
    """Fit a logistic regression on each patient's earlier beats, and score it on the later ones.

    Takes ``(beats, features)`` in time order for each patient. Returns the mean accuracy over
    patients and the accuracy of a guess, in percent.
    """
    early = [rows[: len(rows) // 2] for rows in features]
    known = np.concatenate(early).astype(float)
    centre, spread = known.mean(0), known.std(0) + 1e-6
    patients = np.repeat(np.arange(len(early)), [len(rows) for rows in early])
    slopes, intercepts = fit_logistic((known - centre) / spread, patients, np.ones(len(known)))
    hits = [
        np.mean(((rows[len(rows) // 2 :] - centre) / spread @ slopes + intercepts).argmax(1) == i)
        for i, rows in enumerate(features)
    ]
    return {"accuracy": 100 * float(np.mean(hits)), "chance": 100 / len(features)}
