# @package _global_
# Autocovariance of |H|² and variance of a band's power, against the width.
# uwbjax spectral channel=set_a center=6.85 width=0.001..7.5/41/log
defaults:
  - /channel: default
  - /data: default

task: spectral
runtime: {precision: best}

# A number may be a list, [1,2,5], or a range: 0..30/31 is 31 points, and 0.01..1/21/log is 21.
center: null  # [GHz]; by default 4, or the middle of the records' band
width: null  # [GHz] of the band; by default 0.001..1/46/log, or all that records span
realizations: 0  # of the sampler, whose estimate is then set beside an exact value

# Where the theory does not cover the case, it is simulated; measured files are averaged over.
inputs: []  # files, folders, patterns or zip archives, in place of a channel
instrument: null  # a preset, or the file that identify wrote: record the channel through it
normalize: null  # of records: each to energy 1, all to a mean of 1 (the default), or calibrated
subtract_noise: false  # take the noise floor out of records
relative_error: 0.02  # simulate until no standard error is a larger fraction of its value
max_realizations: null  # the cap on that; by default about a minute's work
