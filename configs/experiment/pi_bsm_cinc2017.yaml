# @package _global_
# MIT-BIH's beat network on the handheld recordings of the CinC 2017 challenge.
defaults:
  - /method: maps

task:
  data: cinc2017
  labels: ["N", A, O, "~"]
rhythm:
  balance: 0.0
  # Keeps A and ~ near the challenge's mix in a copy that has extra records of those two.
  label_weights: {A: 0.5, "~": 0.5}

when_recipe:
  fast:
    rhythm:
      network: {shape: true}
      vary: {waves: 0.2}
      crops: [48]
      schedule: {steps_per_epoch: 150, batch_size: 32}
