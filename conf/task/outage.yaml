# @package _global_
# Outage probability of the captured energy, and the fade margin.
# uwbjax outage channel=cm1 bandwidth=[0.1,0.5,2] outage=0.01
defaults:
  - /channel: default
  - /data: default

task: outage
runtime: {precision: best}

# A number may be a list, [1,2,5], or a range: 0..30/31 is 31 points, and 0.01..1/21/log is 21.
threshold_db: -15..5/41  # relative to the channel's mean energy
outage: [0.1, 0.01]  # gives the fade margin, relative to the receiver's mean energy
realizations: 0  # of the sampler, whose estimate is then set beside an exact value

# The receiver. By default it resolves every path, which no radio of finite bandwidth does.
window: null  # [ns], inf allowed; infinite if neither this nor fraction is given
fraction: null  # of the mean energy; adds the window that holds it
bandwidth: null  # [GHz] makes it a matched filter on a band
carrier: null  # [GHz] of that band; by default 6.4896, or the middle of the records' band
ieee_channel: null  # 0 to 15: an 802.15.4 UWB channel, in place of bandwidth and carrier
pulse: null  # flat (the default), or rrc: 802.15.4's reference pulse (the default for ieee_channel)
fingers: null  # makes it a rake
spacing: null  # [ns] of the rake's taps; by default 1, or the records' own
strongest: false  # the rake takes the strongest taps, not the first
from_first_path: false  # open the window or the rake at the first path, not at delay 0
symbol_period: null  # [ns]; warn if the channel is longer, since interference is left out

# Where the theory does not cover the case, it is simulated; measured files are averaged over.
inputs: []  # files, folders, patterns or zip archives, in place of a channel
instrument: null  # a preset, or the file that identify wrote: record the channel through it
normalize: null  # of records: each to energy 1, all to a mean of 1 (the default), or calibrated
subtract_noise: false  # take the noise floor out of records
relative_error: 0.05  # simulate until no standard error is a larger fraction of its value
max_realizations: null  # the cap on that; by default about a minute's work
lowest_rate: 1.0e-7  # smaller rates are not pursued, and may be given as bounds
