# @package _global_
# One pass over the signal, and a rhythm network that is a small CNN on the map.
beat:
  network:
    name: one_pass
    channels: 32
    dilations: [1, 2, 4, 8, 16]
    wavelet: mexh
    n_scales: 16
    low_hz: 2.0
    high_hz: 45.0
    dense: false  # learn only at beats, with no "no beat" row, as the papers do
  schedule:
    epochs: 5
    steps_per_epoch: 250
    batch_size: 16
    learning_rate: 8e-3
    weight_decay: 0.02
    anneal: true
    patience: null  # keep the last epoch: validation cannot see what the adversary has achieved
  strip_s: 6.0  # the length of a training strip; null is the network's own
  adversary: map  # it reads the scores; or features: the trunk's, as published
  ramp: 0.4  # the share of the steps over which its weight rises to lambda2
  clean_share: 0.5  # of each batch, the strips left as recorded; the adversary sees only these
  ectopic_weight: 2.0  # of S and V beats in the loss; the adversary makes them harder to call
  augment: true
  normal_share: 1.0  # of each patient's N beats, the share that examples are centred on
  balance: 0.5  # 0 draws beat types as they come, and 1 equally
  lead_mixes: 4  # stretches of each record, each along a random mix of its two leads
  simulated: 120  # simulated patients to learn from,
  remixed: 120  # training patients' beats laid down again in simulated rhythms,
  simulated_share: 0.3  # and the share of the batches that both kinds have

rhythm:
  network:
    # map_cnn, map_image (see paper.yaml), or rhythm, which reads a table of the map's peaks.
    name: map_cnn
    filters: 32
    depth: 4
    # These belong to the beat-table network, and setting one chooses it.
    channels: 32
    dilations: [1, 2, 1]
    shape: false  # also read how each beat differs from the window's usual one
    waves: false  # also read the waveforms
    dropout: 0.1
  schedule:
    epochs: 6
    steps_per_epoch: 200
    batch_size: 32
    learning_rate: 6e-3
    weight_decay: 0.05
    anneal: true
    patience: null
  vary:  # see also method/rhythm_network.yaml
    shift_s: 5.0  # maps: how far a window may move within its episode
    types: 1.0  # maps: the spread of a bias on each beat type's log score
  copies: 2  # noisy, filtered copies of each training record
  simulated: 0
  remixed: 0  # training patients' beats laid down again in simulated rhythms
