# @package _global_
rhythm:
  vary: {rate: 0.1}
  schedule: {steps_per_epoch: 280}
  crops: [324]  # 9 of the 10 s, which leaves columns to spare for a faster heart
