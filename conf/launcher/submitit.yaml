# @package _global_
# A rehearsal of launcher=slurm on this machine: all points start at once. Needs uwbjax[submitit].
defaults:
  - override /hydra/launcher: submitit_local

hydra:
  mode: MULTIRUN
  launcher:
    timeout_min: 60
