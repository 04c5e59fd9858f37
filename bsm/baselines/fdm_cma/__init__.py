"""Fourier decomposition and the common matrix approach (Kirkbas and Kizilkaya 2025)."""

from bsm.baselines.fdm_cma.estimator import FdmCma, data_matrices

__all__ = ["FdmCma", "data_matrices"]
