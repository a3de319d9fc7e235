defaults:
  - _self_
  - runtime: default
  - task: ???
  - override hydra/job_logging: disabled

seed: 0

hydra:
  run:
    dir: outputs/${task}/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: outputs/${task}/${now:%Y-%m-%d_%H-%M-%S_%f}
  job:
    chdir: false
  help:
    app_name: uwbjax
