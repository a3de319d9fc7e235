# @package _global_
# Exact distribution of the sum of the gains in a window of delays.
# uwbjax gain_sums channel=cm1 start=10 width=1 realizations=20000
defaults:
  - /channel: default

task: gain_sums
runtime: {precision: best}

# A number may be a list, [1,2,5], or a range: 0..30/31 is 31 points, and 0.01..1/21/log is 21.
start: [0, 10]  # [ns]
width: 1  # [ns]; each is taken with each start
x: null  # the values of the sum; by default 3.5 deviations either side of 0
realizations: 0  # of the sampler, whose estimate is then set beside the exact value
