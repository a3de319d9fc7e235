# @package _global_
# Exact mean, variance and amount of fading of a rake, against its fingers.
# uwbjax rake channel=cm3 spacing=0.5 from_first_path=true
defaults:
  - /channel: default

task: rake
runtime: {precision: best}

# A number may be a list, [1,2,5], or a range: 0..30/31 is 31 points, and 0.01..1/21/log is 21.
fingers: 1..60/60
spacing: 1  # [ns]
from_first_path: false  # put the first finger on the first path, not at delay 0
realizations: 0  # of the sampler, whose estimate is then set beside the exact value
