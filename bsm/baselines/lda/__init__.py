"""A linear discriminant on ten features of a beat (Dias et al. 2021)."""

from bsm.baselines.lda.estimator import Lda, beat_features

__all__ = ["Lda", "beat_features"]
