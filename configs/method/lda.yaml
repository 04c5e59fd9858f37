# @package _global_
# Dias et al. 2021: ten features and a class-balanced linear discriminant, on MIT-BIH.
defaults:
  - /recipe: null

method:
  _target_: bsm.baselines.lda.experiment.LdaExperiment
  # ds1_to_ds2, ds2_to_ds1 or leave_one_out
  protocol: ds1_to_ds2
  # true drops from training a record whose person is tested (201 and 202 are one person).
  patient_wise: false
  classes: [N, S, V]
  features: [rr, morphology, hos]
  # The largest shift of an R peak, in samples. A list draws the jitter curve.
  jitter: 0
  repeats: 33
  # true scores every beat in five classes, as for the networks. Detected peaks always are.
  every_beat: false
  # The test records' peaks: reference, network, xqrs or neurokit.
  peaks: reference
  # For peaks=network: the folder of a +experiment=beats run.
  model: null
