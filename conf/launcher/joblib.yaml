# @package _global_
# Points side by side in local processes. Needs uwbjax[joblib].
defaults:
  - override /hydra/launcher: joblib

hydra:
  mode: MULTIRUN
  launcher:
    n_jobs: -1  # one for each GPU, or without any, for each core
