# @package _global_
# The LDA on the beats that our network finds. Give method.model=RUN_DIR of +experiment=beats.
defaults:
  - lda
method:
  peaks: network
