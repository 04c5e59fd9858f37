# Muon for weight matrices, and AdamW for the rest.
_target_: bsm.training.muon.Muon
# null leaves each stage the value of its schedule.
lr: null
weight_decay: null
