"""Exact statistics of a channel. Each function takes the channel first and broadcasts."""

from uwbjax.theory.spectral import (
    band_power_mean,
    band_power_variance,
    flat_bandwidth,
    frequency_correlation,
    mean_power_gain,
    saturation_bandwidth,
    spectral_autocovariance,
    spectral_correlation,
)

__all__ = [
    "band_power_mean",
    "band_power_variance",
    "flat_bandwidth",
    "frequency_correlation",
    "mean_power_gain",
    "saturation_bandwidth",
    "spectral_autocovariance",
    "spectral_correlation",
]
