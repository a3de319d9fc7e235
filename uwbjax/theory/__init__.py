"""Exact statistics of a channel. Each function takes the channel first and broadcasts."""

from uwbjax.theory.bands import (
    band_power_mean,
    band_power_variance,
    fade_depth_db,
    flat_bandwidth,
    saturation_bandwidth,
)
from uwbjax.theory.counts import (
    count_covariance,
    count_mean,
    count_pgf,
    count_variance,
    empty_probability,
)
from uwbjax.theory.detectable import detectable_paths, detectable_profile
from uwbjax.theory.detectable_moments import detectable_covariance, detectable_variance
from uwbjax.theory.energy import delay_profile, energy_window, profile_delay, window_energy
from uwbjax.theory.error_rate import (
    bit_error_probability,
    energy_laplace,
    required_snr_db,
    required_window,
)
from uwbjax.theory.floor import (
    autocovariance_floor,
    autocovariance_terms,
    spectral_correlation_limit,
)
from uwbjax.theory.gain_sums import (
    gain_sum_cdf,
    gain_sum_cf,
    gain_sum_joint_cf,
    gain_sum_pdf,
    gain_sum_variance,
)
from uwbjax.theory.generating import shot_noise_mgf
from uwbjax.theory.idealized import idealized
from uwbjax.theory.outage import fade_margin_db, outage_probability
from uwbjax.theory.profiles import MomentProfiles
from uwbjax.theory.rake import (
    amount_of_fading,
    rake_mean,
    rake_moment,
    rake_variance,
    tap_cf,
    tap_moment,
)
from uwbjax.theory.rake_error_rate import rake_error_probability
from uwbjax.theory.shot_noise import shot_noise_covariance, shot_noise_mean, shot_noise_variance
from uwbjax.theory.spectral import (
    frequency_correlation,
    mean_power_gain,
    spectral_autocovariance,
    spectral_correlation,
)
from uwbjax.theory.waveform import waveform_covariance, waveform_energy, waveform_power

__all__ = [
    "MomentProfiles",
    "amount_of_fading",
    "autocovariance_floor",
    "autocovariance_terms",
    "band_power_mean",
    "band_power_variance",
    "bit_error_probability",
    "count_covariance",
    "count_mean",
    "count_pgf",
    "count_variance",
    "delay_profile",
    "detectable_covariance",
    "detectable_paths",
    "detectable_profile",
    "detectable_variance",
    "empty_probability",
    "energy_laplace",
    "energy_window",
    "fade_depth_db",
    "fade_margin_db",
    "flat_bandwidth",
    "frequency_correlation",
    "gain_sum_cdf",
    "gain_sum_cf",
    "gain_sum_joint_cf",
    "gain_sum_pdf",
    "gain_sum_variance",
    "idealized",
    "mean_power_gain",
    "outage_probability",
    "profile_delay",
    "rake_error_probability",
    "rake_mean",
    "rake_moment",
    "rake_variance",
    "required_snr_db",
    "required_window",
    "saturation_bandwidth",
    "shot_noise_covariance",
    "shot_noise_mean",
    "shot_noise_mgf",
    "shot_noise_variance",
    "spectral_autocovariance",
    "spectral_correlation",
    "spectral_correlation_limit",
    "tap_cf",
    "tap_moment",
    "waveform_covariance",
    "waveform_energy",
    "waveform_power",
    "window_energy",
]
