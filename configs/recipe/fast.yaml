# @package _global_
# One pass over the signal, and a rhythm network that is a small CNN on the map.
beat:
  network:
    name: one_pass
    channels: 48
    dilations: [1, 2, 4, 8, 16]
    wavelet: mexh
    n_scales: 16
    low_hz: 2.0
    high_hz: 45.0
    dense: false  # learn only at beats, with no "no beat" row, as the papers do
  schedule:
    epochs: 6
    steps_per_epoch: 200
    batch_size: 16  # strips of 10 s
    learning_rate: 5e-3
    weight_decay: 0.02
    anneal: true
    patience: 3
  augment: true
  normal_share: 1.0  # of each patient's N beats, the share that examples are centred on
  balance: 0.5  # 0 draws beat types as they come, and 1 equally
  lead_mixes: 4  # stretches of each record, each along a random mix of its two leads
  simulated: 120  # simulated patients to learn from,
  simulated_share: 0.25  # and their share of the batches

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
    steps_per_epoch: 100
    batch_size: 64
    learning_rate: 4e-3
    weight_decay: 0.05
    anneal: true
    patience: 3
  copies: 2  # noisy, filtered copies of each training record
  simulated: 0
  remixed: 0  # training patients' beats laid down again in simulated rhythms
