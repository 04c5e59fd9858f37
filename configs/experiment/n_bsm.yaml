# @package _global_
# Jeong et al. 2024, experiment 1, without the patient adversary.
defaults:
  - pi_bsm

lambda2: 0.0
