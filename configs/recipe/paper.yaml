# @package _global_
# Jeong et al. 2024 at its published size, for GPUs. The keys are explained in fast.yaml.
beat:
  network:
    name: windowed
    width: 64
    reduction: 16
    # The paper states neither the wavelet nor the size of the scalogram.
    wavelet: morl
    n_scales: 64
    n_times: 216
    low_hz: 1.5
    high_hz: 50.0
  schedule: &paper
    epochs: 50
    steps_per_epoch: null
    batch_size: 32
    learning_rate: 1e-5
    weight_decay: 0.0
    anneal: false
    patience: 5
  strip_s: null
  adversary: features
  ramp: 0.0
  clean_share: 0.0
  ectopic_weight: 1.0
  augment: false
  normal_share: 0.2
  balance: 0.0
  lead_mixes: 0
  simulated: 0
  remixed: 0
  simulated_share: 0.0

rhythm:
  network:
    name: map_image
    backbone: se_resnet  # or torchvision/NAME, timm/NAME
    pretrained: false
    height: 150
    width: 64  # of se_resnet's first stage
  schedule: *paper
  vary: {shift_s: 0.0, types: 0.0}
  copies: 0
  simulated: 0
  remixed: 0
