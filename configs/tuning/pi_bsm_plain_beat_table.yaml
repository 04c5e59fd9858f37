defaults: [pi_bsm_plain_fast]
