_target_: torch.optim.Adam
lr: null
weight_decay: 0.0  # The schedules' values are AdamW's, and far too strong as an L2 penalty.
