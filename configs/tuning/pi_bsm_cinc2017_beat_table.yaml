# @package _global_
rhythm:
  network: {shape: true}
  vary: {waves: 0.2}
  crops: [48]
  schedule: {steps_per_epoch: 150, batch_size: 32}
