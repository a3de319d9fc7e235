# @package _global_
# The fade margin for 1 % outage against the cluster rate, with cluster fading shared or not.
# uwbjax study fade_margin
defaults:
  - override /task: outage

channel: {base: cm1}
threshold_db: -6..0/4
outage: 0.01

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      channel.independent: false,true
      ++channel.cluster_rate: 0.01,0.02,0.05,0.1,0.2,0.5
