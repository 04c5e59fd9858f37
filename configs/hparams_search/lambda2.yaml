# @package _global_
# Search the adversary's weight with Optuna. Needs the sweep extra.
defaults:
  - override /hydra/sweeper: optuna

hydra:
  mode: MULTIRUN
  sweeper:
    direction: maximize
    n_trials: 12
    n_jobs: 1
    sampler: {seed: 0, n_startup_trials: 5}
    params:
      lambda2: tag(log, interval(0.01, 0.5))
