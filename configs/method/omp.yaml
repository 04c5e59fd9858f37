# @package _global_
# Śmigiel 2022: sparse codes of 12-lead beats and a classical classifier, on PTB-XL.
defaults:
  - /recipe: null

method:
  _target_: bsm.baselines.omp.experiment.OmpExperiment
  # 100 or 500 Hz. The paper uses 500.
  fs: 100
  # 2, 5 or 15. A class with fewer than min_patients is named and left out.
  classes: 5
  min_patients: 10
  # The share of patients for validation, and again for the test.
  held_out: 0.15

  # gabor, ksvd or learned
  dictionary: gabor
  n_atoms: 125
  n_nonzero: 20
  # single, mean, max or voting
  aggregation: mean
  # Any of signal, coef and meta.
  inputs: [coef]
  # knn, decision_tree, random_forest, svc, xgboost, lightgbm, mlp, adaboost or naive_bayes
  classifier: lightgbm
  # The library's own arguments, such as +method.options.n_estimators=300.
  options: {}

  # The paper leaves the rest unstated. Samples in a stretched beat; null is one second's worth.
  beat_samples: null
  # The least and greatest σ of a Gabor atom as a share of the beat, and the most periods in a σ.
  gabor_widths: [0.012, 0.5]
  gabor_cycles: 0.25
  # Single-lead beats, drawn from the training records, that ksvd and learned are fitted to.
  dictionary_beats: 4000
