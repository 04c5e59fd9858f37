# @package _global_
# The shipped weights: cross-validate by patient, then learn from everyone.
defaults:
  - /method: annotator
  - /method/rhythm_network
  - override /rhythm/network: per_second

denoise: bandpass_held
beat:
  data: [mitdb, svdb, incartdb]
  schedule: {steps_per_epoch: 2600}
  val_fraction: 0.06
  staged: 9000
context:
  schedule: {steps_per_epoch: 500}
rhythm:
  _target_: bsm.annotator.settings.RhythmStage
  from_run: null  # a run on the same beat network, whose rhythm network is kept
  schedule:
    steps_per_epoch: 800
    batch_size: 24  # windows of 36 s
    learning_rate: ${first:${optimizer.lr},5e-3}
  balance: 0.4
  # How often a window is centred on each rhythm; any that is not named has 1.
  # Sinus rhythm can be taken for the first three, and the last two are easily passed over.
  label_weights: {flutter: 0.7, ectopic_atrial: 0.6, junctional: 0.75, af: 1.2, vt: 1.4}
  copies: 2
  staged: 7000  # staged records of 30 s to 2 minutes
  paired_share: 0.25  # of them, those with two leads
  look_alikes: 0.4  # for each, this many more of the hardest sinus rhythms
  # The f row cannot tell a rough baseline from AF, so this network must learn to, by timing.
  rough_share: 0.2  # of copies and staged records; look-alikes have twice as many
  simulated_share: 0.5
  # The beat network is far surer of the patients that it knows, so each batch's maps are confused.
  # These are the spreads of a bias on the log of each beat type's score, and of each wave's odds.
  vary: {types: 0.7}
  wave_spreads: {p_wave: 0.7, ectopic_p: 0.7, f_waves: 1.2, flutter: 1.2, vf: 0.7}
  hidden_atria_share: 0.05  # of each batch, the windows whose atrial rows are faded
  alarm_weight: 3.0  # of the loss that asks for VT or VF somewhere in a true alarm
method:
  rhythm: ${rhythm}
  rhythm_data: [chapman, cinc2017, ptbxl, ludb, qtdb, vfdb, cinc2015, nsrdb, ecgiddb, afpdb, cinc2021, "cinc2015:not_ecg"]
  scored_data: [wearable]
  scripts: [ltafdb, afdb, vitaldb, gudb]
  final: true
  stress_snr_db: [24, 18, 12, 6, 0, -6]
