"""Sparse codes of beats: our batched OMP against scikit-learn's ``orthogonal_mp_gram``."""

import numpy as np
import torch
from sklearn.linear_model import orthogonal_mp_gram
from threadpoolctl import threadpool_limits

from benchmarks.timing import best_time
from bsm.baselines.omp.consensus import consensus_peaks, midpoint_beats
from bsm.baselines.omp.dictionaries import gabor_dictionary
from bsm.baselines.omp.estimator import Omp
from bsm.baselines.omp.pursuit import sparse_codes
from bsm.datasets.location import data_root
from bsm.datasets.ptbxl import read_leads, read_table

FS = 100


def measure(n_records: int = 20) -> dict[str, float]:
    """Time one thread of each, in double precision, on the experiment's default dictionary."""
    root, defaults = data_root(), Omp(FS, classifier="knn")
    rows = read_table(root, FS).head(n_records).itertuples()
    records = np.array([read_leads(root, row, FS) for row in rows])
    cut = [
        midpoint_beats(record, np.flatnonzero(peaks), FS)[0].reshape(-1, FS)
        for record, peaks in zip(records, consensus_peaks(records, FS), strict=True)
    ]
    beats = np.concatenate(cut).astype(float)
    atoms = gabor_dictionary(defaults.n_atoms, FS, defaults.gabor_widths, defaults.gabor_cycles)
    n_nonzero = defaults.n_nonzero

    torch.set_num_threads(1)
    with threadpool_limits(1):
        our_s, ours = best_time(
            lambda: sparse_codes(torch.from_numpy(beats), torch.from_numpy(atoms), n_nonzero)
        )
        peer_s, theirs = best_time(
            lambda: orthogonal_mp_gram(atoms @ atoms.T, atoms @ beats.T, n_nonzero_coefs=n_nonzero)
        )
    np.testing.assert_allclose(ours.numpy(), theirs.T, atol=1e-6)
    return {
        "ratio": round(peer_s / our_s, 2),
        "us_per_beat": round(1e6 * our_s / len(beats), 1),
        "peer_us_per_beat": round(1e6 * peer_s / len(beats), 1),
        "beats": len(beats),
        "largest_difference": float(np.abs(ours.numpy() - theirs.T).max()),
    }
