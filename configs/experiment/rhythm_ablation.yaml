# @package _global_
# A short rhythm stage alone, on the corpus of a release_baseline run: add beat.from_run=RUN.
defaults:
  - release_baseline

beat:
  from_run: ???
context:
  from_run: ${beat.from_run}
rhythm:
  schedule: {steps_per_epoch: 200}
