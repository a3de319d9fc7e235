# @package _global_
# How many positions a campaign needs to find each rate and decay within 20 %, on CM1 to CM4.
# uwbjax study positions
defaults:
  - override /task: positions

positions: [25, 50, 100, 200, 400, 800]

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      channel.base: cm1,cm2,cm3,cm4
