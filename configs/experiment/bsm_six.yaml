# @package _global_
# Lee and Shin 2023, second set: six rhythms, with flutter beside fibrillation.
# Its noise runs add task.added_noise=white (or nstdb) and task.snr_db=6 (or -6).
defaults:
  - bsm

task:
  labels: ["N", AFIB, P, SBR, B, AFL]
