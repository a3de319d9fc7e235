# @package _global_
# Exact mean power of the received waveform, for a Gaussian pulse or a derivative.
# uwbjax waveform channel=cm1 duration=2 derivative=2
defaults:
  - /channel: default

task: waveform
runtime: {precision: best}

# A number may be a list, [1,2,5], or a range: 0..30/31 is 31 points, and 0.01..1/21/log is 21.
time: null  # [ns]; by default up to 99.9 % of the energy
duration: 1  # [ns] of the pulse: 16 deviations of its Gaussian. Its energy is 1.
derivative: 2  # 0 to 7
realizations: 0  # of the sampler, whose estimate is then set beside the exact value
