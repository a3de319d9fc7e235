# The paper's formula and its windows have a cluster at delay 0 in all four channels.
title: "Bit error probability, Fig. 1: windows of 90, 95, 99 and 100 % of the energy"
task: bep
settings:
  channel: {los: true, independent: true}
  snr_db: 0..20/41
runs:
  CM1: {channel: {base: cm1}, window: [12, 16, 26, .inf]}
  CM2: {channel: {base: cm2}, window: [20, 25, 37, .inf]}
  CM3: {channel: {base: cm3}, window: [33, 43, 65, .inf]}
  CM4: {channel: {base: cm4}, window: [59, 76, 115, .inf]}
panels: run
