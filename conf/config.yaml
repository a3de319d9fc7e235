defaults:
  - _self_
  - runtime: default
  - task: ???
  - study: null
  - launcher: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

seed: 0

hydra:
  searchpath: [pkg://uwbjax.experiments]
  run:
    dir: outputs/${task}/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    # The name comes from the command's words, so the same command resumes its own sweep.
    dir: outputs/${task}/sweep_${hydra.job.name}
  job:
    chdir: false
  help:
    app_name: uwbjax
