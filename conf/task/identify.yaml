# @package _global_
# Test measurements for clusters, and fit a channel to them.
# uwbjax identify campaign/ data.domain=frequency data.start=55 data.step=0.01
defaults:
  - /data: default
  - /channel: default
  - _self_

task: identify

inputs: []  # files, folders, patterns or zip archives
method: auto  # auto, simulation, autocovariance or derpich_feick
channel: {base: null}  # the family and what is known; by default nothing is
free: null  # what to fit, such as [cluster_rate,ray_decay]; by default the method's usual set
truth: null  # a preset or channel file to set beside the estimate, also in report.html
by: null  # a label, such as folder or a column's name: each group gets a fit and a column of the table
clusters: true  # find each position's cluster starts, for clusters.csv and the report
show_positions: []  # draw these positions too, numbered as in clusters.csv
figure_format: png  # pdf or svg, or a list, writes the figures in those as well

conditioning:  # for method simulation; null is found from the data
  band: null  # [low, high] in GHz
  calibration: null  # a sweep of the antennas and cables alone
  flatten: true  # remove the shape that all spectra share
  snr_db: null  # of the median record
  dynamic_range_db: 35  # how far under its peak a profile is used
  first_path_db: 20  # how far under the peak a first path may be
  align: true  # false if every first path is at delay 0
  dc_block: null  # [ns] the time constant of the receiver's DC block, for complex taps
  window: null  # of power taps with no phase: none, hamming or hann
  bandwidth: null  # [GHz] of power taps with no phase
