# @package _global_
# How many positions a campaign needs for a given accuracy, by identifying simulated campaigns.
# uwbjax positions channel=cm3 accuracy=0.2
defaults:
  - /channel: default

task: positions

positions: [25, 100, 400]  # the sizes of campaign to try
trials: 30  # campaigns of each size; an assurance of 0.9 cannot be established with under 29
accuracy: 0.2  # the relative error that counts as a success
assurance: 0.9  # the share of campaigns that must succeed
method: simulation  # as in identify
free: [cluster_rate, ray_rate, cluster_decay, ray_decay]  # the rest of the channel is known

frequency:  # [GHz] the campaign's sweep, with both ends
  start: 3.0
  stop: 5.0
  points: 801
snr_db: 30  # the channel's mean power over the noise's, at one frequency; null for no noise
