# The paper calls this CM3, but normalizes it with a cluster at delay 0. Its L is fingers - 1.
title: "Rake, Fig. 2: amount of fading"
task: rake
settings:
  channel: {base: cm3, los: true, independent: true}
  fingers: 1..100/100
  spacing: 1
runs: {CM3 with a cluster at 0: {}}
quantities: [amount_of_fading]
