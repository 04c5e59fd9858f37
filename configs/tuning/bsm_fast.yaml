# @package _global_
beat:
  schedule: {steps_per_epoch: 100}
rhythm:
  vary: {shift_s: 0.0}
  schedule: {steps_per_epoch: 100}
