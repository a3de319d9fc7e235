"""The autocovariance's floor, any gain against frequency, fade depth and idealized channels."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import uwbjax as uwb
from uwbjax import theory
from uwbjax.model.presets import PRESETS

PLAIN = uwb.Channel(0.2, 0.6, 5, 3, cluster_fading_db=2, shadowing_db=1.5)
STANDARDS = [name for name in PRESETS if name.startswith("ieee")]


def antenna(frequency):
    return jnp.exp(-2j * frequency) / (1 + 1j * (frequency - 0.2) / 0.08)


def test_the_floor_is_the_variance_of_the_energy(draw, agrees):
    energy = np.sum(draw(PLAIN, 60_000)[1] ** 2, axis=1)
    agrees(theory.autocovariance_floor(PLAIN), (energy - energy.mean()) ** 2)


@pytest.mark.parametrize("los", [True, False])
def test_the_terms_add_up_as_the_paper_says(los):
    channel = PLAIN.replace(los=los, phase="uniform")
    b2, b4, psi, g2, g4, phi, k1, k2 = map(float, theory.autocovariance_terms(channel))
    floor, omega = b4 * (g4 + phi) + (psi - b2**2) * g2**2, np.array([0, 0.1, 2])
    assert theory.autocovariance_floor(channel) == pytest.approx(floor)
    expected = floor + k1 / (3**-2 + omega**2) + k2 / (5**-2 + omega**2)
    assert theory.spectral_autocovariance(channel, 0, omega / 2 / np.pi) == pytest.approx(expected)


def test_the_correlations_limit():
    clusters, rays = 0.0667 * 14, 2.1 * 7.9  # set A, in the closed form of Section V-C
    floor = clusters / 2 * (rays + 1) ** 2 + (clusters / 2 + 1) * (rays + 1)
    variance = (rays + 1) ** 2 * ((clusters + 1) ** 2 + clusters) + (clusters / 2 + 1) * rays
    assert theory.spectral_correlation_limit(uwb.preset("set_a")) == pytest.approx(floor / variance)
    far = float(theory.spectral_correlation(PLAIN, 0.01, 1e5))
    assert theory.spectral_correlation_limit(PLAIN, 0.01) == pytest.approx(far)
    with pytest.raises(uwb.InputError, match="no limit"):
        theory.spectral_correlation_limit(PLAIN.replace(ray_arrivals=uwb.Regular()))


@pytest.mark.study
def test_any_gain_against_frequency(draw, agrees):
    nodes, weights = special.roots_legendre(48)
    frequency, (delay, gain) = 0.2 + 0.15 * nodes, draw(PLAIN, 20_000, lost_energy=1e-3)
    response = np.stack([np.sum(gain * np.exp(-2j * np.pi * f * delay), 1) for f in frequency], 1)
    response *= np.asarray(antenna(frequency))
    power, (f1, f2) = abs(response) ** 2, frequency[[20, 22]]
    band, centered = power @ weights / 2, power - power.mean(axis=0)
    agrees(theory.mean_power_gain(PLAIN, frequency, gain=antenna), power)
    correlation = theory.frequency_correlation(PLAIN, f1, f2, gain=antenna)
    agrees(correlation, response[:, 20] * response[:, 22].conj())
    covariance = theory.spectral_autocovariance(PLAIN, f1, f2, gain=antenna)
    agrees(covariance, centered[:, 20] * centered[:, 22], sharp=0.1)
    agrees(theory.band_power_mean(PLAIN, 0.05, 0.35, gain=antenna), band)
    variance = theory.band_power_variance(PLAIN, 0.05, 0.35, gain=antenna)
    agrees(variance, (band - band.mean()) ** 2, sharp=0.1)


def test_a_band_with_any_gain_is_the_double_integral():
    nodes, weights = special.roots_legendre(200)
    f, weights = 0.2 + 0.15 * nodes, weights / 2 * abs(np.asarray(antenna(0.2 + 0.15 * nodes))) ** 2
    expected = weights @ np.asarray(theory.spectral_autocovariance(PLAIN, f, f[:, None])) @ weights
    found = theory.band_power_variance(PLAIN, 0.05, 0.35, gain=antenna)
    assert found == pytest.approx(expected, rel=1e-8)
    with pytest.warns(uwb.UwbWarning, match="not smooth"):
        theory.band_power_mean(PLAIN, 0.05, 0.35, gain=lambda f: 1.0 * (f > 0.123))


def test_fade_depth_has_the_bands_two_moments():
    outage, band = np.array([0.001, 0.1, 0.7]), (0.1, 0.4)
    fading = float(theory.band_power_variance(PLAIN, *band) / PLAIN.mean_energy() ** 2)
    matched = {
        "gamma": stats.gamma(1 / fading, scale=fading),
        "lognormal": stats.lognorm(np.log1p(fading) ** 0.5, scale=(1 + fading) ** -0.5),
    }
    for name, distribution in matched.items():
        assert distribution.stats() == pytest.approx((1, fading))
        found = theory.fade_depth_db(PLAIN, outage, *band, distribution=name)
        assert found == pytest.approx(-10 * np.log10(distribution.ppf(outage)))


@pytest.mark.parametrize("width", [0.001, 3.0])  # the gamma part is the wider, then the narrower
def test_the_composite_fade_depth_against_drawn_powers(agrees, width):
    channel, outage = PLAIN.replace(ray_rate=3.0), np.array([0.01, 0.1, 0.7])
    band, square = (4, 4 + width), channel.mean_energy() ** 2
    slow = float(theory.autocovariance_floor(channel) / square)
    fast = float(1 + theory.band_power_variance(channel, *band) / square) / (1 + slow) - 1
    assert (fast > np.log1p(slow)) == (width < 1)
    rng, count, variance = np.random.default_rng(0), 400_000, np.log1p(slow)
    power = rng.gamma(1 / fast, fast, count) * rng.lognormal(-variance / 2, variance**0.5, count)
    depth = np.asarray(theory.fade_depth_db(channel, outage, *band))
    agrees(outage, power[:, None] <= 10 ** (-depth / 10))


@pytest.mark.filterwarnings("ignore:This channel's ray decay")
@pytest.mark.parametrize("name", STANDARDS)
def test_a_standards_channel_is_refused_with_the_way_out(name):
    channel = uwb.preset(name)
    with pytest.raises(uwb.InputError, match=r"theory\.idealized"):
        theory.spectral_autocovariance(channel, 4.0, 4.01)
    endless = theory.idealized(channel)
    assert endless.mean_energy() == pytest.approx(channel.mean_energy())
    assert set(endless.extensions) <= {"ray_arrivals", "first_ray", "frequency_gain", "rise"}
    assert (endless.ray_fading, endless.shadowing_db) == (channel.ray_fading, channel.shadowing_db)
