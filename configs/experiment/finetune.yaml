# @package _global_
# Go on training the shipped weights on your own records: add task.data=PATH.
# It is scored by folds of your patients, beside the starting weights, and then learns from all.
# The networks, beat types and denoiser are those of method.start, but for a rhythm.network._target_.
defaults:
  - release

noise: []  # [bw, em, ma] adds real noise, which is downloaded
task:
  data: ???  # a folder of annotated WFDB records, a CSV of labels, or a _target_
  test_data: null  # null cross-validates task.data; no weights learn from these
  lead: null  # null is the leads that bsm annotate would use
  fs: null
  folds: 3
beat:
  data: ${task.data}
  val_fraction: 0.15
  lead_mixes: 0
  staged: 200
  simulated: 40  # Simulated patients keep the networks from forgetting what yours do not show.
  schedule: &gentle
    epochs: ${first:${trainer.max_epochs},3}
    steps_per_epoch: 60
    learning_rate: ${first:${optimizer.lr},5e-4}
context:
  staged: 300  # This and the next are read only if method.start has no rhythm network.
  lead_mixes: 1
  simulated: 40
  remixed: 0
  simulated_share: 0.2
  schedule: *gentle
rhythm:
  staged: 300
  simulated: 40
  remixed: 0
  simulated_share: 0.4
  schedule: *gentle
method:
  _target_: bsm.annotator.finetune.FineTuning
  start: null  # null is the shipped weights; or a run of beats, release or finetune
  data: ${beat.data}
  test_data: ${task.test_data}
  lead: ${task.lead}
  fs: ${task.fs}
  folds: ${task.folds}
  joint: null
  tested_folds: null
  most_hours: null
  rhythm_data: []
  scored_data: []
  scripts: []
  stress_snr_db: []
