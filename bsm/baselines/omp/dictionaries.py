"""Dictionaries for sparse coding. Each is ``(atoms, samples)`` with rows of length 1."""

import numpy as np
import torch
from scipy.stats import qmc

from bsm.baselines.checks import import_extra
from bsm.baselines.omp.pursuit import sparse_codes
from bsm.recording import FloatArray


def gabor_dictionary(
    n_atoms: int, n_samples: int, widths: tuple[float, float], cycles: float
) -> FloatArray:
    """Cosines under Gaussians, spread evenly over width, centre, frequency and phase.

    ``widths`` bounds the Gaussian's σ, as a share of the beat. ``cycles`` is the most periods in
    one σ.
    """
    points = qmc.Halton(4, scramble=False).random(n_atoms + 1)[1:]
    scale, centre, rate, phase = points.T[..., None]
    # Even in 1/σ: it takes twice as many atoms of half the width to cover a beat.
    width = 1 / (1 / widths[1] + scale * (1 / widths[0] - 1 / widths[1]))
    offset = (np.linspace(0, 1, n_samples) - centre) / np.maximum(width, 0.5 / n_samples)
    return _unit(np.exp(-0.5 * offset**2) * np.cos(np.pi * (2 * cycles * rate * offset + phase)))


def ksvd_dictionary(
    signals: FloatArray, n_atoms: int, n_nonzero: int, seed: int, n_iterations: int = 10
) -> FloatArray:
    """K-SVD (Aharon et al. 2006): code the signals, then refit each atom to those that use it."""
    signals = np.asarray(signals, float)
    rng = np.random.default_rng(seed)
    # Noise keeps the first atoms distinct when signals are few, flat or repeated.
    drawn = signals[rng.choice(len(signals), n_atoms, replace=len(signals) < n_atoms)]
    atoms = _unit(_unit(drawn) + 1e-3 * rng.standard_normal(drawn.shape))
    for _ in range(n_iterations):
        codes = sparse_codes(torch.tensor(signals), torch.tensor(atoms), n_nonzero).numpy()
        residuals = signals - codes @ atoms
        worst = iter(np.argsort(-np.square(residuals).sum(1)))
        for atom, weights in zip(atoms, codes.T, strict=True):
            users = np.flatnonzero(weights)
            if len(users) == 0:
                if (missed := residuals[next(worst, 0)]).any():
                    atom[:] = _unit(missed)
                continue
            target = residuals[users] + np.outer(weights[users], atom)
            # From the old atom, a few power steps reach the leading singular vector.
            for _ in range(3):
                atom[:] = _unit(target @ atom @ target)
            residuals[users] = target - np.outer(target @ atom, atom)
    return atoms


def learned_dictionary(signals: FloatArray, n_atoms: int, seed: int) -> FloatArray:
    """Online dictionary learning with an L1 penalty (Mairal et al. 2009), by scikit-learn."""
    learner = import_extra("sklearn.decomposition").MiniBatchDictionaryLearning(
        n_atoms, alpha=0.1, max_iter=2, batch_size=32, random_state=seed
    )
    # On signals of length 1 the penalty means the same for any unit and rate.
    return _unit(learner.fit(_unit(np.asarray(signals, float))).components_)


def _unit(rows: FloatArray) -> FloatArray:
    length = np.linalg.norm(rows, axis=-1, keepdims=True)
    return rows / np.where(length > 0, length, 1)
