# @package _global_
beat:
  twin: true
# Three AF patients are too few to learn from, so most of what the network sees is made up.
rhythm:
  copies: 1
  simulated: 400
  remixed: 350
  simulated_rhythms: ["N", AFIB]
  simulated_share: 0.85
  balance: 0.5
  label_weights: {AFIB: 0.5}  # Half of what is made up is AF, which is far rarer in people.
  vary: {rate: 0.15, types: 1.0}
  schedule: {steps_per_epoch: 350}
