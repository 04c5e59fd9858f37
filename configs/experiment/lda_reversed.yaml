# @package _global_
# Dias et al. 2021, table 10: train on DS2 and test on DS1.
defaults:
  - lda
method:
  protocol: ds2_to_ds1
  jitter: [0, 18]
