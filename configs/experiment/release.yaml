# @package _global_
# The shipped weights: cross-validate by patient, then learn from everyone.
defaults:
  - /method: annotator
  - /method/rhythm_network
  - override /rhythm/network: beat_table

beat:
  data: [mitdb, svdb]
  schedule: {steps_per_epoch: 600}
  val_fraction: 0.06
  simulated: 200
  simulated_share: 0.15
  tall_t_share: 0.12
context:
  lead_mixes: 4
rhythm:
  network: {channels: 48, shape: true, waves: true}
  schedule:
    steps_per_epoch: 400
    batch_size: 64
    learning_rate: ${first:${optimizer.lr},4e-3}
    patience: 3
  balance: 0.2
  crops: [14, 24, 44]
  copies: 1
  simulated: 150
  remixed: 100
  simulated_share: 0.1
method:
  rhythm: ${rhythm}
  rhythm_data: [chapman, cinc2017, ptbxl]
  final: true
  stress_snr_db: [24, 18, 12, 6, 0, -6]
