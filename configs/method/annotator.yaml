# @package _global_
# What `bsm annotate` runs: a beat network, patient context, and perhaps a rhythm network.
defaults:
  - beat_network
  - override /optimizer: muon

lambda2: 0.0
denoise: bandpass_dropouts
optimized_metric: null  # rhythm_f1 if validation patients have rhythm labels, and else macro_f1

beat:
  _target_: bsm.annotator.settings.BeatStage
  types: ["N", S, V, F, Q]
  network: {channels: 48, dilations: [1, 1], coarse_dilations: [1, 2, 3], low_hz: 2.5, waves: true}
  schedule:
    epochs: ${first:${trainer.max_epochs},6}
    steps_per_epoch: 200
    batch_size: ${times:24,${trainer.batch_factor}}
    learning_rate: ${first:${optimizer.lr},8e-3}
  adversary: features
  ramp: 0.0
  clean_share: 0.0
  ectopic_weight: 1.0
  lead_mixes: 2
  remixed: 0
  simulated: 100
  staged: 2000  # staged strips of 20 s, which count as simulated
  simulated_share: 0.4
  tall_t_share: 0.06
  moved_p_share: 0.4  # of real strips with P waves, the share in which they are moved or removed
  # How often a strip is centred on each of these. `other` is readable ECG with no marks, and
  # `extents` is ECG in which people marked every wave.
  centres: {beat: 0.46, p_wave: 0.16, f_waves: 0.12, flutter: 0.025, vf: 0.05, ventricular: 0.04, unreadable: 0.045, other: 0.1, arrest: 0.06, extents: 0.1, not_ecg: 0.045}
  look_alikes: 0.2  # for each staged strip, this many more of staging.look_alikes,
  rough_share: 0.15  # of which this share has a rough baseline that passes for f waves
  noisy_share: 0.35  # of each batch, the strips that get more noise,
  saturated_share: 0.04  # and those that are clipped
  # Each row's weight in the loss. The last five count if the network has further_rows.
  wave_weights: {p_wave: 7.0, ectopic_p: 4.0, f_waves: 1.0, flutter: 0.5, vf: 1.5, p_extent: 1.0, qrs_extent: 3.0, t_extent: 1.0, quality: 2.0, not_ecg: 1.5}
  ventricular_weight: 5.0  # of the loss that makes any beat in VT a V beat

context:
  _target_: bsm.annotator.settings.ContextStage
  from_run: null  # a run on the same beat network, whose context network is kept
  network:
    name: context  # on a map with wave rows, the network for several leads
    channels: 64
    dilations: [1, 2, 4]
    shape: true
    waves: true
    dropout: 0.1
  schedule:
    _target_: bsm.training.settings.Schedule
    epochs: ${first:${trainer.max_epochs},6}
    steps_per_epoch: 300
    batch_size: ${times:8,${trainer.batch_factor}}  # windows of 160 beats
    learning_rate: ${first:${optimizer.lr},4e-3}
    weight_decay: ${first:${optimizer.weight_decay},0.05}
    anneal: true
    patience: null
  trainer: {}  # Trainer arguments for this stage alone
  balance: 0.4
  simulated: 100
  simulated_share: 0.35  # of the simulated, staged and remixed records together
  # With a per-second rhythm network, it learns from that one's maps, and these two are not read.
  lead_mixes: 3  # copies of each record, along new axes and through other devices
  staged: 1500
  remixed: 300  # only on a map with no wave rows
  # Each batch's scores are confused as a new patient's would be: the spread of a bias on each log.
  type_spread: 1.0
  rhythm_spread: 1.0
  no_rhythm_share: 0.5  # of each batch, the windows that are not told the rhythm

# Staged ECG: real waves, laid down to a script and passed through a device. Within each table,
# only the ratios count.
staging:
  _target_: bsm.annotator.settings.Staging
  rhythms:  # how often a written script is built around each
    sinus: 0.34
    atrial_bigeminy: 0.035
    sick_sinus: 0.035
    bigeminy: 0.04
    trigeminy: 0.035
    af: 0.07
    flutter: 0.035
    svt: 0.085
    ectopic_atrial: 0.06
    junctional: 0.08
    wenckebach: 0.075
    av_block: 0.085
    idioventricular: 0.04
    vt: 0.065
    vf: 0.025
    paced: 0.025
  look_alikes: {tachycardia: 2, sped_up: 1, breathing: 3, moving: 3, arrest: 3, no_heart: 0.7}
  real_script_share: 0.3  # of the scripts, those that come from method.scripts
  real_scripts: {af: 0.27, healthy: 0.18, sinus: 0.15, atrial: 0.25, ventricular: 0.15}
  moving_share: 0.1  # of the leads in sinus rhythm or AF that go through a device, those in motion
  artefact_share: 0.25  # of the leads that go through a device; look-alikes have twice as many
  artefacts: {settling: 0.14, step: 0.12, burst: 0.18, pops: 0.14, lift: 0.14, dropout: 0.07, lead_off: 0.07, loud: 0.14, hum: 0.04}

method:
  _target_: bsm.annotator.experiment.Experiment  # It is also given beat, context and trainer.
  rhythm: null
  joint: null
  staging: ${staging}
  rhythm_data: []  # further databases, which teach whatever their labels tell
  scored_data: []  # databases that only count in the validation scores, if they are here
  leads: {}  # such as {ptbxl: [II, I]} or {incartdb: all}, in place of a database's own list
  most_hours: null  # of ECG to learn from, with each lead counted. It bounds the run's memory.
  scripts: []  # timing databases, whose beat times are staged
  left_out: null  # a database to test on, whole, in place of the folds
  test_data: null  # null cross-validates by patient
  folds: 3
  tested_folds: null  # fewer, to try a setting quickly; 0 goes straight to the final model
  final: false  # then train once more on every patient, and keep those weights
  data_seed: null  # for the splits and the corpus; null is the run's seed
  assume_no_af: false  # score a record with beats but no rhythm notes as free of AF
  stress_snr_db: []  # also score the test beats under this much electrode-motion noise
  recipe: ${hydra:runtime.choices.recipe}
  denoise: ${denoise}
  noise: ${noise}
