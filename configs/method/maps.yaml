# @package _global_
# BSM, n-BSM and PI-BSM: a beat network, its maps, and a rhythm network that reads them.
defaults:
  - beat_network
  - rhythm_network

task:
  _target_: bsm.pipelines.rhythm_task.RhythmTask
  # mitdb, mitdb:DS1, mitdb:DS2, chapman, cinc2017, ptbxl, simulated:0-19, a path or a _target_.
  data: ???
  test_data: null  # null cross-validates task.data
  also_test: []  # further databases to score the first fold's networks on, such as [chapman, afpdb]
  folds: 5
  protocol: patient  # or overlapping, which deals out windows with no regard to patients
  lead: null  # null is the database's usual lead
  fs: null  # the sampling rate of your own files, if they state none
  exclude: []  # record ids that no stage may use
  labels: null  # null takes every label found
  counts: {}  # at most this many windows of a label, drawn by the seed
  added_noise: null  # white, nstdb, bw, em or ma: added to every record, in both stages
  snr_db: 6.0

method:
  _target_: bsm.pipelines.pi_bsm.PiBsm  # It is also given task, beat, rhythm and trainer.
  recipe: ${hydra:runtime.choices.recipe}
  denoise: ${denoise}
  noise: ${noise}
