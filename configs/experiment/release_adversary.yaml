# @package _global_
# One more joint stage on finished weights: add beat.from_run=RUN, and sweep joint.lambda2.
defaults:
  - release_rhythm

rhythm:
  from_run: ${beat.from_run}
joint:
  again: true  # Else beat.from_run leaves this stage out.
method:
  joint: ${joint}
  stress_snr_db: []
