# @package _global_
# A small release recipe, tested on MIT-BIH: should the later networks read maps of patients whom
# the beat network has not seen? docs/results.md has the three commands.
defaults:
  - release_study

beat:
  data: [svdb, incartdb]
  schedule: {steps_per_epoch: 600}
  staged: 1500
rhythm:
  staged: 1200
method:
  joint: null  # It would show the beat network every patient.
  rhythm_data: [chapman, cinc2017]
  scored_data: []
  test_data: mitdb
  data_seed: 0
  stress_snr_db: []
