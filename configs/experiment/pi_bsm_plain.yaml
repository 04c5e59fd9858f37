# @package _global_
# Experiment 1 under the paper's conditions, with the fast recipe's small networks: no gain
# normalisation, augmentation or simulation, a dense map, and the adversary on the features.
defaults:
  - /method: maps

denoise: db4_only
noise: []
beat:
  data: mitdb:DS2
  types: ["N", L, R, V, A, a, J, F, j, E, Q]
  augment: false
  normal_share: 0.2
  balance: 0.0
  lead_mixes: 0
  simulated: 0
task:
  data: mitdb:DS2
  test_data: mitdb:DS1
  exclude: [mitdb/202]
  labels: ["N", AFIB]
rhythm:
  copies: 0

when_recipe:
  fast:
    beat:
      network: {dense: true}
      schedule: {steps_per_epoch: 100}
      strip_s: 4.0
      remixed: 0
      adversary: features
      ramp: 0.0
      ectopic_weight: 1.0
    rhythm:
      schedule: {steps_per_epoch: 50}
      vary: {shift_s: 0.0, types: 0.0}
