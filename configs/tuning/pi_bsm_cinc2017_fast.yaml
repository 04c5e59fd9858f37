# @package _global_
rhythm:
  copies: 1
  schedule: {steps_per_epoch: 100, batch_size: "${times:16,${trainer.batch_factor}}"}
