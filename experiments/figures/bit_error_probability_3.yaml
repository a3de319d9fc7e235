# The paper's formula and its windows have a cluster at delay 0 in all four channels.
title: "Bit error probability, Fig. 3: the 95 % window, against the extremes of ten runs of 3000 realizations"
task: bep
settings:
  channel: {los: true, independent: true}
  snr_db: 0..20/41
  realizations: 3000
quick: {realizations: 100}
repeats: 10
runs:
  CM1: {channel: {base: cm1}, window: 16}
  CM2: {channel: {base: cm2}, window: 25}
  CM3: {channel: {base: cm3}, window: 43}
  CM4: {channel: {base: cm4}, window: 76}
panels: run
