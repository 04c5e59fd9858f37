seed: 0
data_root: data
run_dir: runs/demo
optimized_metric: macro_f1
trainer:
  accelerator: auto
  devices: 1
  num_nodes: 1
  precision: auto
  deterministic: false
  max_epochs: null
  max_steps: null
  max_time: null
  fast_dev_run: false
  limit_train_batches: null
  limit_val_batches: null
  gradient_clip_val: null
  accumulate_grad_batches: 1
  profiler: null
  progress_bar: true
  enable_progress_bar: true
  enable_model_summary: false
  num_sanity_val_steps: 0
  use_distributed_sampler: false
optimizer:
  _target_: torch.optim.AdamW
  lr: null
  weight_decay: null
logger: {}
callbacks: {}
beat:
  network:
    name: one_pass
    channels: 4
    dilations:
    - 1
    wavelet: mexh
    n_scales: 4
    low_hz: 2.0
    high_hz: 45.0
    dense: false
  schedule:
    epochs: 1
    steps_per_epoch: 4
    batch_size: 4
    learning_rate: 0.008
    weight_decay: 0.02
    anneal: true
    patience: null
    _target_: bsm.training.settings.Schedule
  strip_s: 6.0
  adversary: features
  ramp: 0.4
  clean_share: 0.5
  ectopic_weight: 2.0
  augment: true
  normal_share: 1.0
  balance: 0.5
  lead_mixes: 0
  simulated: 0
  remixed: 0
  simulated_share: 0.3
  _target_: bsm.training.BeatSettings
  data: simulated:0-5:40
  types:
  - 'N'
  - S
  - V
  - F
  - Q
  lambda2: 0.075
  twin: false
  from_run: null
  val_fraction: 0.15
  tall_t_share: 0.0
  trainer: {}
rhythm:
  network:
    name: map_cnn
    filters: 4
    depth: 1
  schedule:
    epochs: 1
    steps_per_epoch: 4
    batch_size: 8
    learning_rate: 0.006
    weight_decay: 0.05
    anneal: true
    patience: null
    _target_: bsm.training.settings.Schedule
  vary:
    shift_s: 5.0
    types: 1.0
    _target_: bsm.training.rhythm.variation.Variation
    rate: 0.0
    polarity: true
    waves: 0.0
  copies: 0
  simulated: 0
  remixed: 0
  _target_: bsm.training.RhythmSettings
  window_s: 10.0
  hop_s: 10.0
  aligned: false
  val_fraction: 0.15
  balance: 1.0
  label_weights: {}
  crops: []
  stretch: 0.0
  simulated_share: 0.2
  simulated_rhythms: []
  trainer: {}
lambda2: 0.075
denoise: db4
noise: []
task:
  _target_: bsm.pipelines.rhythm_task.RhythmTask
  data: simulated:0-5:40
  test_data: simulated:6-8:40
  folds: 5
  protocol: patient
  lead: null
  fs: null
  exclude: []
  labels:
  - 'N'
  - AFIB
  counts: {}
  added_noise: null
  snr_db: 6.0
method:
  _target_: bsm.pipelines.pi_bsm.PiBsm
  recipe: fast
  denoise: db4
  noise: []
