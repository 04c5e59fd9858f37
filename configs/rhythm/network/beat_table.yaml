# Steps through a table of the map's peaks.
name: rhythm
channels: 32
dilations: [1, 2, 1]
shape: false  # also read how each beat differs from the window's usual one
waves: false  # also read the waveforms
dropout: 0.1
