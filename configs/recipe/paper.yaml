# @package _global_
# Jeong et al. 2024 at its published size, for GPUs. The keys are explained in fast.yaml.
defaults:
  - /beat/network: windowed
  - /rhythm/network: map_image
  - _self_

beat:
  schedule: &paper
    epochs: ${first:${trainer.max_epochs},50}
    steps_per_epoch: null
    batch_size: 32
    learning_rate: ${first:${optimizer.lr},1e-5}
    weight_decay: ${first:${optimizer.weight_decay},0.0}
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
  schedule: *paper
  vary: {shift_s: 0.0, types: 0.0}
  copies: 0
  simulated: 0
  remixed: 0
