# @package _global_
# The release recipe for a GPU box with up to 280 GB of memory, and the full databases.
# We have run only a few steps of it.
defaults:
  - release
  - override /trainer: gpu

beat:
  network: {channels: 96, coarse_channels: 160, coarse_dilations: [1, 2, 3, 4]}
  schedule: {steps_per_epoch: 10000}
  staged: 36000
rhythm:
  network: {channels: 128}
  schedule: {steps_per_epoch: 4000}
  staged: 28000
context:
  network: {channels: 128}
  schedule: {steps_per_epoch: 1500}
joint:
  schedule: {steps_per_epoch: 1000}
method:
  most_hours: 4000  # enough for all of cinc2021; only the days of nsrdb may be cut
  leads: {incartdb: all}
