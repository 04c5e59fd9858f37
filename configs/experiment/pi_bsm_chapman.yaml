# @package _global_
# Jeong et al. 2024, experiment 2: MIT-BIH's beat network, and Chapman's four groups in lead II.
defaults:
  - /method: maps

task:
  data: chapman
  labels: [AFIB, GSVT, SB, SR]
rhythm:
  balance: 0.5
  val_fraction: 0.1

when_recipe:
  fast:
    rhythm:
      vary: {rate: 0.1}
      schedule: {steps_per_epoch: 280}
      crops: [324]  # 9 of the 10 s, which leaves columns to spare for a faster heart
  beat_table:
    beat:
      schedule: {steps_per_epoch: 130}
    rhythm:
      # Flutter and premature atrial beats show in the waveforms, and hardly in the map.
      network: {waves: true}
      vary: {polarity: false, waves: 0.2, rate: 0.12}
      copies: 4
      schedule: {steps_per_epoch: 150}
