# @package _global_
# Dias et al. 2021, table 3: R peaks moved by up to 18 samples, 33 times over.
defaults:
  - lda
method:
  jitter: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18]
