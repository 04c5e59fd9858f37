# Labels every second of a map with wave rows, as the shipped model does. For +experiment=release.
name: per_second
channels: 64
dilations: [1, 2, 4]
context_s: 60  # a last block sets each second against the mean of this many on either side
dropout: 0.1
atrial: true  # false hides the rows for P waves and f waves
