title: "Spectral, Fig. 2: the paper's estimator with and without clusters"
task: cluster_trial
settings:
  campaigns: 12
  realizations: 4000  # in each campaign
  frequency: 0..0.795775/500  # 0 to 5 rad/ns
  center: 0.159155  # 1 rad/ns
  width: 0.000159155..0.3183/45/log  # 0.001 to 2 rad/ns
quick: {campaigns: 2, realizations: 500}
runs:
  set E: {channel: {base: set_e}}
  set F: {channel: {base: set_f}}
