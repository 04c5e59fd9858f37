# @package _global_
# MIT-BIH's beat network on the handheld recordings of the CinC 2017 challenge.
defaults:
  - /method: maps

task:
  data: cinc2017
  labels: ["N", A, O, "~"]
rhythm:
  balance: 0.0
  simulated: 0
