seed: 0
data_root: run-data
run_dir: run
trainer:
  _target_: bsm.training.hardware.Hardware
  accelerator: auto
  devices: 1
  num_nodes: 1
  precision: auto
  progress_bar: false
beat:
  network:
    name: one_pass
    channels: 8
    dilations:
    - 1
    - 2
    - 4
    - 8
    - 16
    wavelet: mexh
    n_scales: 16
    low_hz: 2.0
    high_hz: 45.0
  schedule:
    epochs: 2
    steps_per_epoch: 4
    batch_size: 4
    learning_rate: 0.005
    weight_decay: 0.02
    anneal: true
    patience: 3
    _target_: bsm.training.stage.Schedule
  augment: true
  normal_share: 1.0
  balance: 0.5
  lead_mixes: 0
  simulated: 0
  simulated_share: 0.25
  _target_: bsm.experiments.beat_training.BeatSettings
  data: simulated:0-5:40
  types:
  - 'N'
  - S
  - V
  - F
  - Q
  lambda2: 0.075
  from_run: null
  val_fraction: 0.15
  tall_t_share: 0.0
rhythm:
  network:
    name: rhythm
    channels: 32
    dilations:
    - 1
    - 2
    - 1
    shape: false
    waves: false
    dropout: 0.1
  schedule:
    epochs: 2
    steps_per_epoch: 4
    batch_size: 8
    learning_rate: 0.004
    weight_decay: 0.05
    anneal: true
    patience: 3
    _target_: bsm.training.stage.Schedule
  copies: 0
  simulated: 0
  remixed: 0
  _target_: bsm.experiments.rhythm_training.RhythmSettings
  window_s: 10.0
  hop_s: 10.0
  aligned: false
  val_fraction: 0.15
  balance: 1.0
  label_weights: {}
  crops: []
  stretch: 0.0
  vary:
    _target_: bsm.training.beat_tables.Variation
    polarity: true
    waves: 0.0
    rate: 0.0
  simulated_share: 0.2
lambda2: 0.075
denoise: db4
noise: []
task:
  _target_: bsm.experiments.rhythm_task.RhythmTask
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
  _target_: bsm.experiments.map_method.MapMethod
  task:
    _target_: bsm.experiments.rhythm_task.RhythmTask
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
  beat:
    network:
      name: one_pass
      channels: 8
      dilations:
      - 1
      - 2
      - 4
      - 8
      - 16
      wavelet: mexh
      n_scales: 16
      low_hz: 2.0
      high_hz: 45.0
    schedule:
      epochs: 2
      steps_per_epoch: 4
      batch_size: 4
      learning_rate: 0.005
      weight_decay: 0.02
      anneal: true
      patience: 3
      _target_: bsm.training.stage.Schedule
    augment: true
    normal_share: 1.0
    balance: 0.5
    lead_mixes: 0
    simulated: 0
    simulated_share: 0.25
    _target_: bsm.experiments.beat_training.BeatSettings
    data: simulated:0-5:40
    types:
    - 'N'
    - S
    - V
    - F
    - Q
    lambda2: 0.075
    from_run: null
    val_fraction: 0.15
    tall_t_share: 0.0
  rhythm:
    network:
      name: rhythm
      channels: 32
      dilations:
      - 1
      - 2
      - 1
      shape: false
      waves: false
      dropout: 0.1
    schedule:
      epochs: 2
      steps_per_epoch: 4
      batch_size: 8
      learning_rate: 0.004
      weight_decay: 0.05
      anneal: true
      patience: 3
      _target_: bsm.training.stage.Schedule
    copies: 0
    simulated: 0
    remixed: 0
    _target_: bsm.experiments.rhythm_training.RhythmSettings
    window_s: 10.0
    hop_s: 10.0
    aligned: false
    val_fraction: 0.15
    balance: 1.0
    label_weights: {}
    crops: []
    stretch: 0.0
    vary:
      _target_: bsm.training.beat_tables.Variation
      polarity: true
      waves: 0.0
      rate: 0.0
    simulated_share: 0.2
  hardware:
    _target_: bsm.training.hardware.Hardware
    accelerator: auto
    devices: 1
    num_nodes: 1
    precision: auto
    progress_bar: false
  recipe: fast
  denoise: db4
  noise: []
