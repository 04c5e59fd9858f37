# @package _global_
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
