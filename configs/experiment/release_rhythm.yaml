# @package _global_
# The shipped weights' last step: add beat.from_run=RUN, a run of release. A new rhythm network reads
# its finished maps, with more hum, and more people who move or breathe deeply.
defaults:
  - release

beat:
  from_run: ???
context:
  from_run: ${beat.from_run}
rhythm:
  schedule: {steps_per_epoch: 2400}
  # Sinus rhythm with a faint P wave is far commoner than the rhythms that it looks like.
  label_weights: {sinus: 2.0, ectopic_atrial: 0.5}
  look_alikes: 0.7
  rough_share: 0.25
  moving_share: 0.3  # of copies in sinus rhythm or AF, if that is more than staging.moving_share
  fit_rare_odds: true  # of those rhythms, on validation patients
staging:
  look_alikes: {breathing: 4, no_heart: 1.5}
  artefacts: {hum: 0.15}
method:
  joint: null
