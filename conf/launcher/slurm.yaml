# @package _global_
# One Slurm job array, with a job for each point. Needs uwbjax[submitit].
defaults:
  - override /hydra/launcher: submitit_slurm

hydra:
  mode: MULTIRUN
  launcher:
    name: uwbjax_${task}
    partition: null
    cpus_per_task: 2
    mem_gb: 4
    gpus_per_node: null
    timeout_min: 60
    array_parallelism: 256  # the most jobs that run at once
  sweeper:
    max_batch_size: 1000  # Slurm's default limit on the size of an array
