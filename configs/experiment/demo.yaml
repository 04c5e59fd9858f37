# @package _global_
# The whole of PI-BSM on simulated patients: offline, and quick.
defaults:
  - /method: maps

noise: []
beat:
  data: ${task.data}
  types: ["N", S, V, F, Q]
  lead_mixes: 0
  remixed: 0
  simulated: 0
  schedule: &short
    epochs: ${first:${trainer.max_epochs},3}
    steps_per_epoch: 80
task:
  data: simulated:0-59
  test_data: simulated:60-79
  labels: ["N", AFIB]
rhythm:
  copies: 0
  simulated: 0
  schedule: *short
