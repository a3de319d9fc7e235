title: "Gain sums, Fig. 2: density of the gain sum in windows of 1 ns"
task: gain_sums
settings:
  channel: {base: cm1, independent: true}
  start: [0, 1, 10, 30]
  width: 1
runs: {CM1: {}}
quantities: [pdf]
panels: case
