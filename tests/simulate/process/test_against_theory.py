"""The spectral theory against the sampler, within Monte Carlo error."""

import jax
import numpy as np
import pytest
from scipy import stats

import uwbjax as uwb
from uwbjax import simulate, theory
from uwbjax.model.presets import PRESETS

KEY = jax.random.key(11)
FREQUENCY = np.linspace(0.004, 0.164, 81)
PAIRS = np.array([(0, 0), (0, 1), (0, 5), (10, 12), (40, 40), (40, 43), (40, 50), (5, 80)]).T
BASE = uwb.Channel(0.1, 0.6, 12.0, 5.0, power=0.3)
CHANNELS = {
    "real, LOS": BASE,
    "equal decays": BASE.replace(ray_decay=12, ray_rate=0.25),
    "complex, NLOS, faded": BASE.replace(
        los=False,
        phase="uniform",
        cluster_fading_db=2,
        shadowing_db=1.5,
        ray_fading=uwb.Nakagami(2),
    ),
}


def assert_mean(samples, expected):
    """Within 4.5 standard errors, and those small enough to mean something."""
    error = stats.sem(samples, axis=0)
    assert np.all(abs(samples.mean(axis=0) - expected) < 4.5 * error)
    assert error.max() < 0.1 * np.max(abs(np.asarray(expected)))


def compare(channel, count):
    response = np.asarray(simulate.frequency_response(KEY, channel, count, FREQUENCY), complex)
    power, (i, j) = abs(response) ** 2, PAIRS
    mean = np.asarray(theory.mean_power_gain(channel, FREQUENCY))
    assert_mean(power[:, ::20], mean[::20])
    product = response[:, i] * response[:, j].conj()
    correlation = theory.frequency_correlation(channel, FREQUENCY[i], FREQUENCY[j])
    assert_mean(product.real, correlation.real)
    assert_mean(product.imag[:, i != j], correlation.imag[i != j])
    excess = power - mean
    covariance = theory.spectral_autocovariance(channel, FREQUENCY[i], FREQUENCY[j])
    assert_mean(excess[:, i] * excess[:, j], covariance)
    band = np.trapezoid(excess, FREQUENCY) / np.ptp(FREQUENCY)
    assert_mean(band**2, theory.band_power_variance(channel, *FREQUENCY[[0, -1]]))


@pytest.mark.parametrize("name", CHANNELS)
def test_spectral_moments(name):
    compare(CHANNELS[name], 60_000)


@pytest.mark.study
@pytest.mark.parametrize("name", [name for name in PRESETS if not name.startswith("ieee")])
def test_spectral_moments_of_the_presets(name):
    compare(uwb.preset(name), 150_000)
