# @package _global_
beat:
  schedule: {steps_per_epoch: 120}
rhythm:
  schedule: {steps_per_epoch: 300}
