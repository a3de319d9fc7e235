title: "Cluster process, Fig. 5: fraction of the mean energy in [0, t]"
task: energy
settings: {channel: {independent: true}, delay: 0..150/301}
runs:
  CM1: {channel: {base: cm1}}
  CM2: {channel: {base: cm2}}
  CM3: {channel: {base: cm3}}
  CM4: {channel: {base: cm4}}
quantities: [captured_share]
