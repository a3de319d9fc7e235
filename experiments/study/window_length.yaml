# @package _global_
# The SNR that an error probability of 1e-3 needs, against the receiver's window, on CM1 to CM4.
# uwbjax study window_length
defaults:
  - override /task: bep

snr_db: 0..30/7
target: 1.0e-3
from_first_path: true

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      channel.base: cm1,cm2,cm3,cm4
      window: 2,5,10,20,50,100
