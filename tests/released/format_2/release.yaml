# @package _global_
# The shipped weights: cross-validate by patient, then learn from everyone.
defaults:
  - /method: annotator
  - /method/rhythm_network
  - override /rhythm/network: per_second

beat:
  data: [mitdb, svdb]
  schedule: {steps_per_epoch: 2600}
  val_fraction: 0.06
  staged: 9000
context:
  schedule: {steps_per_epoch: 500}
rhythm:
  schedule:
    steps_per_epoch: 800
    batch_size: 24  # windows of 36 s
    learning_rate: ${first:${optimizer.lr},5e-3}
  balance: 0.4
  # Sinus rhythm can be taken for the first three, and the last two are easily passed over.
  label_weights: {flutter: 0.7, ectopic_atrial: 0.6, junctional: 0.75, af: 1.2, vt: 1.4}
  copies: 2
  staged: 7000  # staged records of 30 s to 2 minutes
  simulated_share: 0.5
  vary: {types: 0.7}
method:
  rhythm: ${rhythm}
  rhythm_data: [chapman, cinc2017, ptbxl, ludb, qtdb, vfdb, cinc2015, nsrdb, ecgiddb]
  leads:
    ptbxl: [II, I, V1, V2, V5]
    ludb: [ii, i, v1, v2, v5]
    qtdb: [0, 1]
    vfdb: [0, 1]
    cinc2015: [0, 1]
    nsrdb: [0, 1]
  scripts: [ltafdb, afdb, vitaldb, gudb]
  final: true
  stress_snr_db: [24, 18, 12, 6, 0, -6]
