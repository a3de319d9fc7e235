# @package _global_
# Show what is read from measurement files, and their delay spread and other figures.
# uwbjax inspect campaign/ threshold_db=25
defaults:
  - /data: default

task: inspect
runtime: {precision: null}

inputs: []  # files, folders, patterns or zip archives
threshold_db: 30  # taps further under their record's peak, or in its noise, do not count; null for all
window: hann  # on sweeps, before their transform to delay: none, hann, hamming or blackman
figure_format: png  # pdf or svg, or a list, writes the figure in those as well
