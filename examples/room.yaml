# An office in line of sight, for `make run`.
cluster_rate: 0.06  # Λ [1/ns]
ray_rate: 1.5  # λ [1/ns]
cluster_decay: 16.0  # Γ [ns]
ray_decay: 4.5  # γ [ns]
cluster_fading_db: 3.0
phase: uniform
direct_path: {rice_factor_db: -2.0, rice_spread_db: 4.0}
delay_scale_spread: 0.25
