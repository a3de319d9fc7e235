# @package _global_
# One simulation across hosts: give every host the same command, and a folder that all share.
defaults:
  - default@runtime

runtime:
  hosts:  # leave all null under Slurm or on a TPU pod, where JAX finds them
    coordinator: null  # HOST:PORT of host 0
    count: null
    index: null  # this host's, from 0

hydra:
  run:
    dir: outputs/${task}/hosts_${hydra.job.name}
