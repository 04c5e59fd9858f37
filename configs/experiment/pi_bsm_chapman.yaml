# @package _global_
# Jeong et al. 2024, experiment 2: MIT-BIH's beat network, and Chapman's four groups in lead II.
defaults:
  - /method: maps

task:
  data: chapman
  labels: [AFIB, GSVT, SB, SR]
rhythm:
  balance: 0.5

when_recipe:
  fast:
    beat:
      schedule: {steps_per_epoch: 130}
    rhythm:
      copies: 3
      schedule: {steps_per_epoch: 125}
