# The paper's formula and its windows have a cluster at delay 0 in all four channels.
title: "Bit error probability, Fig. 2: the 95 % window, against 30,000 realizations"
task: bep
settings:
  channel: {los: true, independent: true}
  snr_db: 0..20/41
  realizations: 30000
quick: {realizations: 1000}
runs:
  CM1: {channel: {base: cm1}, window: 16}
  CM2: {channel: {base: cm2}, window: 25}
  CM3: {channel: {base: cm3}, window: 43}
  CM4: {channel: {base: cm4}, window: 76}
panels: run
