# @package _global_
# Kirkbas and Kizilkaya 2025, section 4.2: four rhythm groups from lead II.
defaults:
  - fdm_cma
method:
  database: chapman
