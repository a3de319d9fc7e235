title: "Gain sums, Fig. 3: density of the gain sum in windows of 5 ns"
task: gain_sums
settings:
  channel: {base: cm1, independent: true}
  start: [0, 1, 10, 30]
  width: 5
runs: {CM1: {}}
quantities: [pdf, gaussian_pdf]
panels: case
