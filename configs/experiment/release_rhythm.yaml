# @package _global_
# The shipped weights' last step: add beat.from_run=RUN, a run of release. A new rhythm network reads
# its finished maps, with more people who move or breathe deeply.
defaults:
  - release

beat:
  from_run: ???
context:
  from_run: ${beat.from_run}
rhythm:
  label_weights: {ectopic_atrial: 0.5}
  look_alikes: 0.7
  rough_share: 0.25
  moving_share: 0.3  # of copies in sinus rhythm or AF, if that is more than staging.moving_share
  fit_sinus_odds: true  # on validation patients, since training makes the other rhythms common
method:
  joint: null
