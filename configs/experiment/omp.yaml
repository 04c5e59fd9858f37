# @package _global_
# Śmigiel 2022, table 1: five classes from the mean of each lead's sparse codes.
defaults:
  - /method: omp
