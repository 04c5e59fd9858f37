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
  help:
    header: |
      Train and test a model. For example:

        python -m bsm.train +experiment=demo trainer.max_epochs=2 run_dir=runs/demo

      Add --cfg job to see an experiment's settings, and -m to sweep over values such as seed=0,1.
      Repeat a command with the same run_dir to resume it. docs/training.md has the rest.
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
