# @package _global_
# Find and type beats: learn from DS1 alone, and score DS2 on the model's own detections.
defaults:
  - /method: annotator

beat:
  data: mitdb:DS1
  schedule: {steps_per_epoch: 300}
  staged: 1500
  val_fraction: 0.1
method:
  test_data: mitdb:DS2
