# @package _global_
# The fast recipe, with a rhythm network that reads a table of the map's peaks.
defaults:
  - fast
  - override /rhythm/network: beat_table
