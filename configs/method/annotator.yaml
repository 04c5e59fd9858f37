# @package _global_
# What `bsm annotate` runs: a beat network, patient context, and perhaps a rhythm network.
defaults:
  - beat_network

lambda2: 0.0
denoise: bandpass

beat:
  types: ["N", S, V, F, Q]
  network: {channels: 48}
  schedule:
    epochs: ${first:${trainer.max_epochs},6}
    steps_per_epoch: 200
    learning_rate: ${first:${optimizer.lr},5e-3}
    patience: 3
  strip_s: null
  adversary: features
  ramp: 0.0
  clean_share: 0.0
  ectopic_weight: 1.0
  remixed: 0
  simulated_share: 0.25

context:
  _target_: bsm.training.ContextSettings
  network:
    name: context
    channels: 64
    dilations: [1, 2, 4]
    shape: true
    waves: false
    dropout: 0.1
  schedule:
    _target_: bsm.training.settings.Schedule
    epochs: ${first:${trainer.max_epochs},6}
    steps_per_epoch: 300
    batch_size: 8  # windows of 160 beats
    learning_rate: ${first:${optimizer.lr},3e-3}
    weight_decay: ${first:${optimizer.weight_decay},0.05}
    anneal: true
    patience: 3
  trainer: {}  # Trainer arguments for this stage alone
  balance: 0.25
  lead_mixes: 6
  simulated: 200
  remixed: 300  # training patients' beats laid down again in simulated rhythms
  simulated_share: 0.5  # of both kinds together

method:
  _target_: bsm.pipelines.annotator.AnnotatorMethod  # It is also given beat, context and trainer.
  rhythm: null
  rhythm_data: []
  test_data: null  # null cross-validates by patient
  folds: 3
  final: false  # then train once more on every patient, and keep those weights
  stress_snr_db: []  # also score the test beats under this much electrode-motion noise
  recipe: ${hydra:runtime.choices.recipe}
  denoise: ${denoise}
  noise: ${noise}
