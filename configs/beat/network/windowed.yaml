# The papers' SE-ResNet, run on a scalogram of each 2.4 s window.
name: windowed
width: 64
reduction: 16
# The paper states neither the wavelet nor the size of the scalogram.
wavelet: morl
n_scales: 64
n_times: 216
low_hz: 1.5
high_hz: 50.0
