# @package _global_
# Exact bit error probability against SNR, and the SNR or window that a target needs.
# uwbjax bep channel=cm3 fraction=0.95 from_first_path=true target=1e-3
defaults:
  - /channel: default

task: bep
runtime: {precision: best}

# A number may be a list, [1,2,5], or a range: 0..30/31 is 31 points, and 0.01..1/21/log is 21.
snr_db: 0..30/31
window: null  # [ns], inf allowed; infinite if neither this nor fraction is given
fraction: null  # of the mean energy; adds the window that holds it
from_first_path: false  # open the window at the first path, not at delay 0
target: null  # an error probability; gives the SNR that each window needs
design_snr_db: null  # with a target, gives the window that this SNR needs
realizations: 0  # of the sampler, whose estimate is then set beside the exact value
