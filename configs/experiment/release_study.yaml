# @package _global_
# The release recipe with fewer steps and staged records, scored by folds of patients. For ablations:
#   rhythm.network.atrial=false    beat.staged=0 rhythm.staged=0    method.left_out=chapman
defaults:
  - release

beat:
  schedule: {steps_per_epoch: 450}
  staged: 3500
rhythm:
  schedule: {steps_per_epoch: 250}
  copies: 1
  staged: 3500
context:
  schedule: {steps_per_epoch: 250}
joint:
  schedule: {steps_per_epoch: 80}
method:
  tested_folds: null
  final: false
  stress_snr_db: [12, 6, 0]
