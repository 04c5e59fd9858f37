# @package _global_
# Experiment 1 under the paper's conditions, with the fast recipe's small networks: no gain
# normalisation, augmentation or simulation, a dense map, and the adversary on the features.
defaults:
  - /method: maps
  - _self_
  - optional /tuning: pi_bsm_plain_${recipe}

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
