# @package _global_
# The release recipe, scored on a fifth of the patients and on no test set. Ablations start from it.
defaults:
  - release

beat:
  val_fraction: 0.2
method:
  tested_folds: 0
  data_seed: 0  # Every seed then shares the validation patients and the cached corpus.
  stress_snr_db: []
