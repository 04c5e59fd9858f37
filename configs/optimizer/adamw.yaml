_target_: torch.optim.AdamW
# null leaves each stage the value of its schedule.
lr: null
weight_decay: null
