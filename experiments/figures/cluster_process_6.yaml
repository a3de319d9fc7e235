title: "Cluster process, Fig. 6: power delay profile"
task: energy
settings: {channel: {independent: true}, delay: 0..300/301}
runs:
  CM1: {channel: {base: cm1}}
  CM2: {channel: {base: cm2}}
  CM3: {channel: {base: cm3}}
  CM4: {channel: {base: cm4}}
quantities: [delay_profile]
limits: [1.0e-6, 1]
