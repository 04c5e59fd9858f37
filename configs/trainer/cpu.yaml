defaults: [default]
accelerator: cpu
