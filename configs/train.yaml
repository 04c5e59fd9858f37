# An experiment adds a method (configs/method), and the recipe sizes its networks.
defaults:
  - _self_
  - recipe: fast

seed: 0
# Where the databases are. null means $BSM_DATA, else the user's cache folder.
data_root: null
run_dir: runs/${now:%Y-%m-%d_%H-%M-%S}

trainer:
  _target_: bsm.training.hardware.Hardware
  accelerator: auto  # CUDA if there is one; or cpu, cuda, cuda:1
  devices: 1  # GPUs on each node, or CPU processes
  num_nodes: 1
  precision: auto  # mixed on CUDA; or 32-true, bf16-mixed, 16-mixed
  deterministic: false  # slower CUDA kernels, so that a seed gives one result there too
  progress_bar: true  # outside a terminal, a line for each epoch

hydra:
  output_subdir: null
  run:
    dir: ${run_dir}
  sweep:
    dir: ${run_dir}
    subdir: ${hydra.job.num}
  job_logging:
    formatters:
      simple:
        format: "%(message)s"
