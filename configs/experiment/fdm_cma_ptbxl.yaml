# @package _global_
# Kirkbas and Kizilkaya 2025, section 4.3: five superclasses from lead I. The paper has fs=500.
defaults:
  - fdm_cma
method:
  database: ptbxl
