defaults:
  - _self_
  - recipe: fast

seed: 0
# Where the databases are. null means $BSM_DATA, else the user's cache folder.
data_root: null
run_dir: runs/${now:%Y-%m-%d_%H-%M-%S}

hydra:
  run:
    dir: ${run_dir}
  sweep:
    dir: ${run_dir}
    subdir: ${hydra.job.num}
