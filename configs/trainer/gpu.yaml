defaults: [default]
accelerator: cuda
batch_factor: 8  # A GPU takes these in hardly more time than the CPU's batches.
