# @package _global_
# Jeong et al. 2024, experiment 1: learn from DS2, and tell AF from normal rhythm in DS1.
defaults:
  - /method: maps
  - _self_
  - optional /tuning: pi_bsm_${recipe}

beat:
  data: mitdb:DS2
  types: ["N", L, R, V, A, a, J, F, j, E, Q]
task:
  data: mitdb:DS2
  test_data: mitdb:DS1
  # The same person as 201, who has many of DS1's AF windows.
  exclude: [mitdb/202]
  labels: ["N", AFIB]
rhythm:
  stretch: 0.3
