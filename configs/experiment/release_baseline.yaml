# @package _global_
# The release recipe up to its joint stage, scored on a fifth of the patients. Ablations start from it.
defaults:
  - release

beat:
  val_fraction: 0.2
method:
  joint: null  # It would change the beat network, and the cached corpus would no longer fit.
  data_seed: 0  # Every seed then shares the validation patients and the cached corpus.
  stress_snr_db: []
