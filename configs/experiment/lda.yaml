# @package _global_
# Dias et al. 2021: DS1 to DS2 at reference R peaks.
defaults:
  - /method: lda
