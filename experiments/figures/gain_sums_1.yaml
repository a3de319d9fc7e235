# The paper checks its first panel against a histogram of unstated size; here all four have one.
title: "Gain sums, Fig. 1: density of the gain sum in windows of 0.00522 ns"
task: gain_sums
settings:
  channel: {base: cm1, independent: true}
  start: [0, 1, 10, 30]
  width: 0.00522
  realizations: 500000
quick: {realizations: 10000}
runs: {CM1: {}}
quantities: [pdf]
panels: case
