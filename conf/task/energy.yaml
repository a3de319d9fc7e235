# @package _global_
# Exact captured energy and delay profile, and the window for a share of the energy.
# uwbjax energy channel=cm4 fraction=0.99
defaults:
  - /channel: default

task: energy
runtime: {precision: best}

# A number may be a list, [1,2,5], or a range: 0..30/31 is 31 points, and 0.01..1/21/log is 21.
delay: null  # [ns]; by default up to 99.9 % of the energy
fraction: [0.9, 0.95, 0.99]  # gives the window that holds it
level_db: [-30, -60]  # [dB re 1/ns]; gives the delay where the profile falls to it
realizations: 0  # of the sampler, whose estimate is then set beside the exact value
