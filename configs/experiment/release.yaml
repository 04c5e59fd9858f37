# @package _global_
# The shipped weights, but for release_rhythm. Add method.tested_folds=null to cross-validate first.
defaults:
  - /method: annotator
  - /method/rhythm_network
  - override /rhythm/network: per_second

denoise: bandpass_held
beat:
  data: [mitdb, svdb, incartdb]
  network: {coarse_channels: 80, further_rows: true}
  schedule: {steps_per_epoch: 3400}
  val_fraction: 0.1
  look_alikes: 0.3
  staged: 9000
context:
  schedule: {steps_per_epoch: 500}
rhythm:
  _target_: bsm.annotator.settings.RhythmStage
  from_run: null  # a run on the same beat network, whose rhythm network is kept
  schedule:
    steps_per_epoch: 1200
    batch_size: ${times:24,${trainer.batch_factor}}  # windows of 36 s
    learning_rate: ${first:${optimizer.lr},5e-3}
  balance: 0.4
  # How often a window is centred on each rhythm; any that is not named has 1.
  # Sinus rhythm can be taken for the first three, and the last two are easily passed over.
  label_weights: {flutter: 0.7, ectopic_atrial: 0.6, junctional: 0.75, af: 1.2, vt: 1.4}
  copies: 2
  staged: 7000  # staged records of 30 s to 2 minutes
  paired_share: 0.25  # of them, those with two or three leads
  look_alikes: 0.4  # for each, this many more of staging.look_alikes
  # The f row cannot tell a rough baseline from AF, so this network must learn to, by timing.
  rough_share: 0.2  # of copies and staged records; look-alikes have twice as many
  simulated_share: 0.5
  # These confuse each batch's maps, by a bias of this spread on the log of each beat type's score
  # and of each wave's odds. They are off, since they teach the network to doubt a clean baseline.
  vary: {types: 0.0}
  wave_spreads: {p_wave: 0.0, ectopic_p: 0.0, f_waves: 0.0, flutter: 0.0, vf: 0.0}
  hidden_atria_share: 0.0  # of each batch, the windows whose atrial rows are faded
  alarm_weight: 3.0  # of the loss that asks for VT or VF somewhere in a true alarm
joint:  # Last, the beat and rhythm networks learn together from the rhythm loss.
  _target_: bsm.annotator.settings.JointStage
  schedule:
    _target_: bsm.training.settings.Schedule
    epochs: ${first:${trainer.max_epochs},6}
    steps_per_epoch: 250
    batch_size: ${times:16,${trainer.batch_factor}}  # windows of 36 s
    learning_rate: ${first:${optimizer.lr},1e-3}
    weight_decay: ${first:${optimizer.weight_decay},0.0}
  trainer: {}  # Trainer arguments for this stage alone
  hold_weight: 10.0  # of the loss that keeps all but the free rows near what they were
  lambda2: 0.0  # of an adversary on the free rows, which tells patients and staged ECG apart
method:
  rhythm: ${rhythm}
  joint: ${joint}
  tested_folds: 0
  most_hours: 280  # The shipped weights had 274, and needed 17 GB.
  rhythm_data: [chapman, cinc2017, ptbxl, ludb, qtdb, vfdb, cinc2015, nsrdb, ecgiddb, afpdb, cinc2021, "cinc2015:not_ecg"]
  scored_data: [wearable]
  scripts: [ltafdb, afdb, vitaldb, gudb]
  final: true
  stress_snr_db: [24, 18, 12, 6, 0, -6]
