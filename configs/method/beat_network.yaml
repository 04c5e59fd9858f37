# @package _global_
# The stage that every map method starts with. The recipe holds its network and schedule.
defaults:
  - /recipe: fast
  - _self_

# The weight of the patient adversary; 0 turns it off.
lambda2: 0.075
denoise: db4  # or bandpass; or db4_only, which does not normalise gain and polarity
# Real noise to train with, from nstdb. Hiss and hum are always there.
noise: [bw, em, ma]

beat:
  _target_: bsm.training.BeatSettings
  # One or a list of: mitdb, mitdb:DS1, mitdb:DS2, svdb, simulated:0-19, a path or a _target_.
  data: mitdb
  # The map's rows: WFDB symbols, or class names, which also take in their class's other symbols.
  types: ["N", L, R, V, A, a, J, F, j, E, Q, /, f, e, S]
  lambda2: ${lambda2}
  twin: false  # also train with lambda2 = 0, to show n-BSM beside PI-BSM
  from_run: null  # a finished run whose beat network is used instead of training one
  val_fraction: 0.15
  tall_t_share: 0.0  # of augmented strips, the share whose T waves are raised above their R
  schedule:
    _target_: bsm.training.settings.Schedule
  trainer: {}  # Trainer arguments for this stage alone
