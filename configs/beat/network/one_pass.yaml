# A dilated SE-ResNet that scores every column from one scalogram.
name: one_pass
channels: 32
dilations: [1, 2, 4, 8, 16]
wavelet: mexh
n_scales: 16
low_hz: 2.0
high_hz: 45.0
dense: false  # learn only at beats, with no "no beat" row, as the papers do
