defaults: [default]
accelerator: cuda
batch_factor: 8  # With the CPU's small batches, a GPU would mostly wait on kernel launches.
