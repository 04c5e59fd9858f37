# @package _global_
# Jeong et al. 2024, experiment 1: learn from DS2, and tell AF from normal rhythm in DS1.
defaults:
  - /method: maps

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

when_recipe:
  fast:
    beat:
      twin: true
    # Three AF patients are too few to learn from, so most of what the network sees is made up.
    rhythm:
      copies: 1
      simulated: 400
      remixed: 350
      simulated_rhythms: ["N", AFIB]
      simulated_share: 0.85
      balance: 0.5
      vary: {rate: 0.15, types: 2.0}
      schedule: {steps_per_epoch: 350}
  beat_table:
    rhythm:
      copies: 1
      simulated: 300
      remixed: 250
      simulated_share: 0.85
      schedule: {steps_per_epoch: 250}
