# @package _global_
# MIT-BIH's beat network on the handheld recordings of the CinC 2017 challenge.
defaults:
  - /method: maps
  - _self_
  - optional /tuning: pi_bsm_cinc2017_${recipe}

task:
  data: cinc2017
  labels: ["N", A, O, "~"]
rhythm:
  balance: 0.0
  # null is 1, except in a copy with extra records of these two, where it restores the usual mix.
  label_weights: {A: null, "~": null}
