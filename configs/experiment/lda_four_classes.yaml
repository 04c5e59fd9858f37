# @package _global_
# Dias et al. 2021, table 16: with fusion beats.
defaults:
  - lda
method:
  classes: [N, S, V, F]
  jitter: [0, 18]
