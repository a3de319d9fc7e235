# @package _global_
# Exact autocovariance of |H|² and variance of a band's power, against the width.
# uwbjax spectral channel=set_a center=6.85 width=0.001..7.5/41/log
defaults:
  - /channel: default

task: spectral
runtime: {precision: best}

# A number may be a list, [1,2,5], or a range: 0..30/31 is 31 points, and 0.01..1/21/log is 21.
center: 4  # [GHz]
width: 0.001..1/46/log  # [GHz] of the band, and so between its two edges
realizations: 0  # of the sampler, whose estimate is then set beside the exact value
