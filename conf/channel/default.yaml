# A preset's name or a channel file; `channel=cm3` on the command line sets this key. Any field of
# Channel may be added to change it: `channel.ray_decay=4`, `channel.ray_fading=rayleigh`.
base: cm1
independent: false  # fold the cluster fading into each ray, as the Gubner-Hao papers assume
distance: null  # [m] adds the path loss and shadowing of an ieee4a_ or ieee6_ preset, or of a fit
bandwidth: null  # [GHz] sets the spacing of rays in the dense ieee4a_cm4, cm7 and cm8
