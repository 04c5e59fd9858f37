# @package _global_
defaults: [pi_bsm_plain_fast]
