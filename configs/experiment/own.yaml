# @package _global_
# Your own records, cross-validated by patient: add task.data=PATH, and perhaps beat.data=PATH.
defaults:
  - /method: maps
