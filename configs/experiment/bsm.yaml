# @package _global_
# Lee and Shin 2023, with patients kept apart: R-peak-aligned maps, and five rhythms of MIT-BIH.
# task.protocol=overlapping is the paper's own protocol, with near-copies on both sides.
defaults:
  - /method: maps
  - _self_
  - optional /tuning: bsm_${recipe}

lambda2: 0.0
noise: []
beat:
  augment: false
  lead_mixes: 0
  remixed: 0
  simulated: 0
task:
  data: mitdb
  labels: ["N", AFIB, B, T, SVTA]
  # The paper keeps this many of the common windows, without saying which.
  counts: {"N": 8756, P: 1796}
rhythm:
  aligned: true
  hop_s: 1.0
  copies: 0
  val_fraction: 0.1
