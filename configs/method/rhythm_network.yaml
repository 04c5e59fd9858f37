# @package _global_
# The stage that reads maps. The recipe holds its network and schedule.
rhythm:
  _target_: bsm.training.RhythmSettings
  # Windows within annotated episodes. A record with one label is one window.
  window_s: 10.0
  hop_s: 10.0
  aligned: false  # keep only the columns at reference R peaks, as the original BSM does
  val_fraction: 0.15
  balance: 1.0  # 0 draws rhythms as they come, and 1 equally
  label_weights: {}  # further factors on how often a label is drawn; see pi_bsm_cinc2017
  crops: []  # lengths, in beats or map columns, to crop training batches to
  stretch: 0.0  # how much slower or faster a copy may be; 0 when a label depends on the rate
  vary:  # what changes in each training batch, on the device
    _target_: bsm.training.rhythm.variation.Variation
    rate: 0.0  # how much the heart rate may; SB, SR and GSVT are renamed to fit the new one
    polarity: true  # beat tables: invert half of the waveforms
    waves: 0.0  # beat tables: how much the waveforms' width and height may change
  simulated_share: 0.2
  simulated_rhythms: []  # each simulated patient has these in turn; [] draws from all nine
  schedule:
    _target_: bsm.training.settings.Schedule
  trainer: {}  # Trainer arguments for this stage alone
