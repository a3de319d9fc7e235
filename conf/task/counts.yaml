# @package _global_
# Exact numbers of paths against delay: all of them, and the detectable ones.
# uwbjax counts channel=cm2 threshold=0.01
defaults:
  - /channel: default

task: counts
runtime: {precision: best}

# A number may be a list, [1,2,5], or a range: 0..30/31 is 31 points, and 0.01..1/21/log is 21.
delay: null  # [ns]; by default up to 99.9 % of the energy
threshold: 0.1  # a detectable path's least power, as a share of channel.power
realizations: 0  # of the sampler, whose estimate is then set beside the exact value
