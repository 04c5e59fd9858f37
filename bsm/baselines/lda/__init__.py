"""A linear discriminant on ten features of a beat (Dias et al. 2021)."""

from bsm.baselines.lda.estimator import FEATURE_NAMES, Lda, beat_features

__all__ = ["FEATURE_NAMES", "Lda", "beat_features"]
