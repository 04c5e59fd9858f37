# @package _global_
beat:
  schedule: {steps_per_epoch: 130}
rhythm:
  # Flutter and premature atrial beats show in the waveforms, and hardly in the map.
  network: {waves: true}
  vary: {polarity: false, waves: 0.2, rate: 0.12}
  copies: 4
  schedule: {steps_per_epoch: 150}
