title: "Cluster process, Fig. 3: mean number of detectable paths in [0, t], threshold 0.1"
task: counts
settings: {channel: {independent: true}, delay: 0..150/301, threshold: 0.1}
runs:
  CM1: {channel: {base: cm1}}
  CM2: {channel: {base: cm2}}
  CM3: {channel: {base: cm3}}
  CM4: {channel: {base: cm4}}
quantities: [detectable_paths]
