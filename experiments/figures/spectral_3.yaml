title: "Spectral, Fig. 3: normalized variance of a band's power"
task: spectral
settings:
  center: 0.159155  # 1 rad/ns
  width: 0.000159155..0.3183/45/log  # 0.001 to 2 rad/ns
  realizations: 300000
quick: {realizations: 2000}
runs:
  set A: {channel: {base: set_a}}
  set B: {channel: {base: set_b}}
  set C: {channel: {base: set_c}}
  set D: {channel: {base: set_d}}
quantities: [band_fading]
