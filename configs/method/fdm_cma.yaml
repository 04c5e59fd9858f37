# @package _global_
# Kirkbas and Kizilkaya 2025: Fourier decomposition, 2DPCA and the common matrix approach.
defaults:
  - /recipe: null

method:
  _target_: bsm.baselines.fdm_cma.experiment.FdmCmaExperiment
  # mitdb, chapman or ptbxl
  database: mitdb
  # raw, db4 (our denoising) or publisher (Chapman's own denoised files)
  signals: raw
  # The rows of the data matrix. The paper's ablations drop spectrum, signal or both.
  parts: [time_frequency, spectrum, signal]

  # Where these three are lists, cross-validation over the training patients picks among them.
  projection: [own, own_residual, shared]
  d: [20, 30]
  # Directions kept in each class's subspace. null keeps all, as the paper does.
  rank: [null, 10, 50]
  validation_folds: 2

  # The most training examples of a class, and how often they are drawn.
  per_class: 1000
  repeats: 3
  # Also measure the accuracy, at the first d, when the true class picks the projection.
  audit: true

  # MIT-BIH. paper is N, L, R, V, S and F; aami scores every beat as the networks are scored.
  classes: paper
  # true drops 201 from training, because the same person is tested as 202.
  patient_wise: false

  # Chapman and PTB-XL: the share of patients tested, and the fewest that a class needs.
  test_fraction: 0.3
  min_patients: 10
  # PTB-XL: 100 or 500 Hz.
  fs: 100
