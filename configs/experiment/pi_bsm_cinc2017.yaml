# @package _global_
# MIT-BIH's beat network on the handheld recordings of the CinC 2017 challenge.
defaults:
  - /method: maps

task:
  data: cinc2017
  labels: ["N", A, O, "~"]
rhythm:
  balance: 0.0
  # null is 1, except in a copy with extra records of these two, where it restores the usual mix.
  label_weights: {A: null, "~": null}

when_recipe:
  fast:
    rhythm:
      copies: 1
      schedule: {steps_per_epoch: 100, batch_size: 16}
  beat_table:
    rhythm:
      network: {shape: true}
      vary: {waves: 0.2}
      crops: [48]
      schedule: {steps_per_epoch: 150, batch_size: 32}
