seed: 0
data_root: data
run_dir: runs/run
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
  _target_: bsm.training.muon.Muon
  lr: null
  weight_decay: null
logger: {}
callbacks: {}
beat:
  network:
    name: one_pass
    channels: 8
    dilations:
    - 1
    - 1
    wavelet: mexh
    n_scales: 16
    low_hz: 2.5
    high_hz: 45.0
    dense: false
    coarse_dilations:
    - 1
    - 2
    - 3
    waves: true
    coarse_channels: 8
  schedule:
    epochs: 1
    steps_per_epoch: 250
    batch_size: 4
    learning_rate: 0.008
    weight_decay: 0.02
    anneal: true
    patience: null
    _target_: bsm.training.settings.Schedule
  strip_s: 6.0
  adversary: features
  ramp: 0.0
  clean_share: 0.0
  ectopic_weight: 1.0
  augment: true
  normal_share: 1.0
  balance: 0.5
  lead_mixes: 1
  simulated: 2
  remixed: 0
  simulated_share: 0.4
  _target_: bsm.training.BeatSettings
  data: simulated:0-7:40
  types:
  - 'N'
  - S
  - V
  - F
  - Q
  lambda2: 0.0
  twin: false
  from_run: null
  val_fraction: 0.06
  tall_t_share: 0.06
  trainer: {}
  staged: 20
  moved_p_share: 0.4
rhythm:
  network:
    name: per_second
    channels: 8
    dilations:
    - 1
    - 2
    - 4
    dropout: 0.1
    atrial: true
  schedule:
    epochs: 1
    steps_per_epoch: 40
    batch_size: 4
    learning_rate: 0.005
    weight_decay: 0.05
    anneal: true
    patience: null
    _target_: bsm.training.settings.Schedule
  vary:
    shift_s: 5.0
    types: 0.7
    _target_: bsm.training.rhythm.variation.Variation
    rate: 0.0
    polarity: true
    waves: 0.0
  copies: 2
  simulated: 0
  remixed: 0
  _target_: bsm.training.RhythmSettings
  window_s: 10.0
  hop_s: 10.0
  aligned: false
  val_fraction: 0.15
  balance: 0.4
  label_weights:
    flutter: 0.7
    ectopic_atrial: 0.6
    junctional: 0.75
    af: 1.2
    vt: 1.4
  crops: []
  stretch: 0.0
  simulated_share: 0.5
  simulated_rhythms: []
  trainer: {}
  staged: 20
lambda2: 0.0
denoise: bandpass_dropouts
noise: []
context:
  _target_: bsm.training.ContextSettings
  network:
    name: context
    channels: 8
    dilations:
    - 1
    - 2
    - 4
    shape: true
    waves: false
    dropout: 0.1
  schedule:
    _target_: bsm.training.settings.Schedule
    epochs: 1
    steps_per_epoch: 40
    batch_size: 4
    learning_rate: 0.004
    weight_decay: 0.05
    anneal: true
    patience: null
  trainer: {}
  balance: 0.4
  simulated: 1
  simulated_share: 0.35
  lead_mixes: 3
  staged: 1500
  remixed: 300
method:
  _target_: bsm.pipelines.annotator.AnnotatorMethod
  rhythm:
    network:
      name: per_second
      channels: 8
      dilations:
      - 1
      - 2
      - 4
      dropout: 0.1
      atrial: true
    schedule:
      epochs: 1
      steps_per_epoch: 40
      batch_size: 4
      learning_rate: 0.005
      weight_decay: 0.05
      anneal: true
      patience: null
      _target_: bsm.training.settings.Schedule
    vary:
      shift_s: 5.0
      types: 0.7
      _target_: bsm.training.rhythm.variation.Variation
      rate: 0.0
      polarity: true
      waves: 0.0
    copies: 2
    simulated: 0
    remixed: 0
    _target_: bsm.training.RhythmSettings
    window_s: 10.0
    hop_s: 10.0
    aligned: false
    val_fraction: 0.15
    balance: 0.4
    label_weights:
      flutter: 0.7
      ectopic_atrial: 0.6
      junctional: 0.75
      af: 1.2
      vt: 1.4
    crops: []
    stretch: 0.0
    simulated_share: 0.5
    simulated_rhythms: []
    trainer: {}
    staged: 20
  rhythm_data: []
  leads:
    ptbxl:
    - II
    - I
    - V1
    - V2
    - V5
    ludb:
    - ii
    - i
    - v1
    - v2
    - v5
    qtdb:
    - 0
    - 1
    vfdb:
    - 0
    - 1
    cinc2015:
    - 0
    - 1
    nsrdb:
    - 0
    - 1
  scripts: []
  left_out: null
  test_data: null
  folds: 2
  tested_folds: 1
  final: false
  stress_snr_db: []
  recipe: fast
  denoise: bandpass_dropouts
  noise: []
