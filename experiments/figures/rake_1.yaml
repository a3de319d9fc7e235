# The paper calls this CM3, but normalizes it with a cluster at delay 0. Its L is fingers - 1.
title: "Rake, Fig. 1: mean and variance of the gathered energy"
task: rake
settings:
  channel: {base: cm3, los: true, independent: true}
  fingers: 1..100/100
  spacing: 1
  realizations: 30000
quick: {realizations: 1000}
runs: {CM3 with a cluster at 0: {}}
quantities: [mean, variance]
