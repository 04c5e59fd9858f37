# @package _global_
# FDM-CMA from DS1 to DS2, with the classes and scoring of the beat networks.
defaults:
  - fdm_cma
method:
  classes: aami
  audit: false
