# @package _global_
# Captured energy and power delay profile, and the window for a fraction of the energy.
# uwbjax energy channel=cm4 fraction=0.99
defaults:
  - /channel: default
  - /data: default

task: energy
runtime: {precision: best}

# A number may be a list, [1,2,5], or a range: 0..30/31 is 31 points, and 0.01..1/21/log is 21.
delay: null  # [ns]; by default up to 99.9 % of the energy, or 99 % of records'
fraction: [0.9, 0.95, 0.99]  # gives the window that holds it
level_db: [-30, -60]  # [dB re 1/ns]; gives the delay where the profile falls to it
realizations: 0  # of the sampler, whose estimate is then set beside an exact value

# Where the theory does not cover the case, it is simulated; measured files are averaged over.
inputs: []  # files, folders, patterns or zip archives, in place of a channel
instrument: null  # a preset, or the file that identify wrote: record the channel through it
normalize: null  # of records: each to energy 1, all to a mean of 1 (the default), or calibrated
subtract_noise: true  # take the noise floor out of records
relative_error: 0.02  # simulate until no standard error is a larger fraction of its value
max_realizations: null  # the cap on that; by default about a minute's work
