# @package _global_
# Mean, variance and amount of fading of a rake, against its fingers.
# uwbjax rake channel=cm3 spacing=0.5 from_first_path=true
defaults:
  - /channel: default
  - /data: default

task: rake
runtime: {precision: best}

# A number may be a list, [1,2,5], or a range: 0..30/31 is 31 points, and 0.01..1/21/log is 21.
fingers: 1..60/60
spacing: null  # [ns]; by default 1, or the records' own
strongest: false  # take the strongest taps, not the first
from_first_path: false  # put the first finger on the first path, not at delay 0
realizations: 0  # of the sampler, whose estimate is then set beside an exact value

# Where the theory does not cover the case, it is simulated; measured files are averaged over.
inputs: []  # files, folders, patterns or zip archives, in place of a channel
instrument: null  # a preset, or the file that identify wrote: record the channel through it
normalize: null  # of records: each to energy 1, all to a mean of 1 (the default), or calibrated
subtract_noise: false  # take the noise floor out of records
relative_error: 0.02  # simulate until no standard error is a larger fraction of its value
max_realizations: null  # the cap on that; by default about a minute's work
