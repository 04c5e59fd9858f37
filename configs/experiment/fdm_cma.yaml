# @package _global_
# Kirkbas and Kizilkaya 2025, section 4.1: six classes of beat, DS1 to DS2.
defaults:
  - /method: fdm_cma
