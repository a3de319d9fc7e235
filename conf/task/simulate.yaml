# @package _global_
# Draw realizations of a channel and save them.
# uwbjax simulate channel=cm3 count=10000
defaults:
  - /channel: default

task: simulate
count: 1000
start: 0  # the index of the first realization, for a long run in several files
# paths, response, taps, bandlimited_taps, ieee3a_taps or waveform. With auto the keys decide:
# frequency gives response, signal gives waveform, spacing gives taps, and none gives paths.
output: auto
format: nc  # nc (NetCDF), npz or mat
lost_energy: 1.0e-4  # the most of the mean energy that the rays left out may hold

instrument: null  # a preset or a file: write what it would record, on its own axis
frequency:  # [GHz] an even grid, with both ends
  start: null
  stop: null
  points: null
spacing: null  # [ns] between taps or samples
length: null  # taps or samples; by default, enough for every path
carrier: null  # [GHz] makes bandlimited_taps and waveform complex baseband
signal: null  # for waveform: gaussian, monocycle, doublet, a list of samples, or a file
pulse_width: null  # [ns] the deviation σ of the Gaussian behind a named pulse

merit:  # the figures of merit of 802.15.3a, on that committee's taps
  count: 1000  # of the first realizations; 0 leaves them out
  spacing: 0.167  # [ns]
