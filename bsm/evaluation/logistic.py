"""The small classifier behind the reference points and the patient probe."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from bsm.recording import FloatArray, IntArray


def fit_logistic(
    features: FloatArray, targets: IntArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Multinomial logistic regression with a unit L2 penalty on the slopes.

    Takes ``(rows, features)`` and ``(rows,)`` class indices and weights. Returns
    ``(features, classes)`` slopes and ``(classes,)`` intercepts.
    """
    wanted = np.eye(targets.max() + 1)[targets] * weights[:, None]
    # Centring changes only the intercepts, and the search ends several times sooner.
    centre = features.mean(axis=0)
    centred = features - centre

    def loss(flat: FloatArray) -> tuple[float, FloatArray]:
        table = flat.reshape(-1, wanted.shape[1])
        slopes, intercepts = table[:-1], table[-1]
        log_p = log_softmax(centred @ slopes + intercepts, axis=1)
        errors = np.exp(log_p) * weights[:, None] - wanted
        gradient = np.vstack([centred.T @ errors + slopes, errors.sum(axis=0)])
        return (slopes**2).sum() / 2 - (wanted * log_p).sum(), gradient.ravel()

    start = np.zeros((features.shape[1] + 1) * wanted.shape[1])
    table = minimize(loss, start, jac=True, method="L-BFGS-B").x.reshape(-1, wanted.shape[1])
    return table[:-1], table[-1] - centre @ table[:-1]
