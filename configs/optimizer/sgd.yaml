_target_: torch.optim.SGD
lr: null
weight_decay: 1e-4  # The schedules' values are AdamW's, and far too strong as an L2 penalty.
momentum: 0.9
