"""Sparse codes of beats by orthogonal matching pursuit (Śmigiel 2022)."""

from bsm.baselines.omp.estimator import Omp
from bsm.baselines.omp.pursuit import sparse_codes

__all__ = ["Omp", "sparse_codes"]
