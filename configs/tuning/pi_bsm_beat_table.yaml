# @package _global_
rhythm:
  copies: 1
  simulated: 300
  remixed: 250
  simulated_share: 0.85
  schedule: {steps_per_epoch: 250}
