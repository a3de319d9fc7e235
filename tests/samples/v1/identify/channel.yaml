# Fitted by uwbjax identify. Verdict: inconclusive (p = 0.48).
# Not identified, so each is one of many values that fit: cluster_rate.
format_version: 1
cluster_rate: 0.006304328717141985
ray_rate: 2.5
cluster_decay: 7.1000000000000005
ray_decay: 5.117065420987022
los: true
power: 0.07302573554715719
cluster_fading_db: 3.3941
ray_fading:
  law: lognormal
  db: 3.3941
shadowing_db: 0.0
phase: sign
