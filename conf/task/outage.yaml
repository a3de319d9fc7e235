# @package _global_
# Exact outage probability of the captured energy, and the fade margin.
# uwbjax outage channel=cm1 window=16 outage=0.01
defaults:
  - /channel: default

task: outage
runtime: {precision: best}

# A number may be a list, [1,2,5], or a range: 0..30/31 is 31 points, and 0.01..1/21/log is 21.
threshold_db: -15..5/41  # relative to the channel's mean energy
window: null  # [ns], inf allowed; infinite if neither this nor fraction is given
fraction: null  # of the mean energy; adds the window that holds it
from_first_path: false  # open the window at the first path, not at delay 0
outage: [0.1, 0.01]  # gives the fade margin, relative to the window's mean energy
realizations: 0  # of the sampler, whose estimate is then set beside the exact value
