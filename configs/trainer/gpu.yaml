defaults: [default]
accelerator: cuda
