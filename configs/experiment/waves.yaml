# @package _global_
# A beat network whose map also has rows for P waves, atrial f waves and VF, scored by folds.
defaults:
  - /method/beat_network

lambda2: 0.0
denoise: bandpass

beat:
  data: [mitdb, svdb]
  types: ["N", S, V, F, Q]
  network: {channels: 48, waves: true}
  schedule: {steps_per_epoch: 800, batch_size: 24}
  adversary: features
  clean_share: 0.0
  ectopic_weight: 1.0
  lead_mixes: 2
  remixed: 0
  simulated_share: 0.15
  wave_share: 0.5  # of each batch, the strips that teach the wave rows
  staged_share: 0.65  # of those with P waves, the share in which they are moved or removed

method:
  _target_: bsm.pipelines.waves.WaveMethod
  # Each source with its leads. The first lead is the one that is scored; null is the usual one.
  wave_data:
    ludb: [ii, i, iii, avf, v1, v2, v5]
    qtdb: [0, 1]
    vfdb: [0, 1]
    cinc2015: [null]
    chapman: [null]
    ptbxl: [II, I]
  folds: 3
  tested_folds: null  # fewer, to try a setting quickly
  denoise: ${denoise}
  noise: ${noise}
