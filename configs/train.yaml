# +experiment=NAME adds a method (configs/method), and a recipe sizes that method's networks.
defaults:
  - _self_
  - trainer: default
  - optimizer: adamw
  - logger: tensorboard
  - callbacks: default
  - hparams_search: null

seed: 0
# Where the databases are. null means $BSM_DATA, else the user's cache folder.
data_root: null
run_dir: runs/${now:%Y-%m-%d_%H-%M-%S}
# The validation score that a job returns to a sweeper: a key of "validation" in metrics.json.
optimized_metric: macro_f1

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
