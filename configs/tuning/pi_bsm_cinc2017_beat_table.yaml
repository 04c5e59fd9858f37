# @package _global_
rhythm:
  network: {shape: true}
  vary: {waves: 0.2}
  crops: [48]
  schedule: {steps_per_epoch: 150, batch_size: "${times:32,${trainer.batch_factor}}"}
