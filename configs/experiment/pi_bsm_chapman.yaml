# @package _global_
# Jeong et al. 2024, experiment 2: MIT-BIH's beat network, and Chapman's four groups in lead II.
defaults:
  - /method: maps
  - _self_
  - optional /tuning: pi_bsm_chapman_${recipe}

task:
  data: chapman
  labels: [AFIB, GSVT, SB, SR]
rhythm:
  balance: 0.5
  val_fraction: 0.1
