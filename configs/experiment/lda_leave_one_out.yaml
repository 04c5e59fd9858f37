# @package _global_
# Dias et al. 2021, table 13: test each record on a model of all the other patients.
defaults:
  - lda
method:
  protocol: leave_one_out
  patient_wise: true
  jitter: [0, 18]
