# @package _global_
# What `bsm annotate` runs: a beat network, patient context, and perhaps a rhythm network.
defaults:
  - beat_network
  - override /optimizer: muon

lambda2: 0.0
denoise: bandpass_dropouts

beat:
  types: ["N", S, V, F, Q]
  network: {channels: 48, dilations: [1, 1], coarse_dilations: [1, 2, 3], low_hz: 2.5, waves: true}
  schedule:
    epochs: ${first:${trainer.max_epochs},6}
    steps_per_epoch: 200
    batch_size: 24
    learning_rate: ${first:${optimizer.lr},8e-3}
  adversary: features
  ramp: 0.0
  clean_share: 0.0
  ectopic_weight: 1.0
  lead_mixes: 2
  remixed: 0
  simulated: 100
  staged: 2000  # staged strips of 20 s, which count as simulated
  simulated_share: 0.4
  tall_t_share: 0.06
  moved_p_share: 0.4  # of real strips with P waves, the share in which they are moved or removed

context:
  _target_: bsm.training.ContextSettings
  network:
    name: context  # on a map with wave rows, the network for several leads
    channels: 64
    dilations: [1, 2, 4]
    shape: true
    waves: true
    dropout: 0.1
  schedule:
    _target_: bsm.training.settings.Schedule
    epochs: ${first:${trainer.max_epochs},6}
    steps_per_epoch: 300
    batch_size: 8  # windows of 160 beats
    learning_rate: ${first:${optimizer.lr},4e-3}
    weight_decay: ${first:${optimizer.weight_decay},0.05}
    anneal: true
    patience: null
  trainer: {}  # Trainer arguments for this stage alone
  balance: 0.4
  simulated: 100
  simulated_share: 0.35  # of the simulated, staged and remixed records together
  # With a per-second rhythm network, it learns from that one's maps, and these two are not read.
  lead_mixes: 3  # copies of each record, along new axes and through other devices
  staged: 1500
  remixed: 300  # only on a map with no wave rows

method:
  _target_: bsm.pipelines.annotator.AnnotatorMethod  # It is also given beat, context and trainer.
  rhythm: null
  rhythm_data: []  # further databases, which teach whatever their labels tell
  leads: {}  # those to read of each; the first is the usual one
  scripts: []  # timing databases, whose beat times are staged
  left_out: null  # a database to test on, whole, in place of the folds
  test_data: null  # null cross-validates by patient
  folds: 3
  tested_folds: null  # fewer, to try a setting quickly; 0 goes straight to the final model
  final: false  # then train once more on every patient, and keep those weights
  stress_snr_db: []  # also score the test beats under this much electrode-motion noise
  recipe: ${hydra:runtime.choices.recipe}
  denoise: ${denoise}
  noise: ${noise}
