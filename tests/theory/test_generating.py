"""Generating functions, and the second moments of detectable paths."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

import uwbjax as uwb
from uwbjax import theory

LOS = uwb.Channel(0.2, 0.6, 5, 3, cluster_fading_db=2, shadowing_db=3, ray_fading=uwb.Lognormal(3))
NLOS = LOS.replace(los=False, ray_fading=uwb.Nakagami(1.7), phase="uniform")


@pytest.mark.parametrize(("channel", "start"), [(LOS, 0), (LOS, 2), (NLOS, 2)])
def test_the_counts_distribution_from_its_generating_function(agrees, channel, start):
    rng, count, stop = np.random.default_rng(0), 100_000, 5
    starts = rng.exponential(1 / channel.cluster_rate, (count, 12))
    starts[:, 0] *= not channel.los
    starts = starts.cumsum(axis=1)
    rays = rng.poisson(channel.ray_rate * (stop - np.clip(starts, start, stop)))
    paths = (rays + ((start <= starts) & (starts <= stop))).sum(axis=1)
    circle = np.exp(2j * np.pi * np.arange(64) / 64)
    probabilities = np.fft.fft(theory.count_pgf(channel, circle, start, stop)).real / 64
    agrees(probabilities[:9], paths[:, None] == np.arange(9))
    agrees(theory.count_pgf(channel, 0.5, start, stop), 0.5**paths)


@pytest.mark.study
@pytest.mark.parametrize("channel", [LOS, NLOS])
def test_a_shot_noise_sums_generating_function(draw, agrees, channel):
    def strength(delay, gain):
        return abs(gain) ** 2 / (1 + abs(gain) ** 2) * jnp.cos(delay / 3)

    delay, gain = draw(channel, 60_000, lost_energy=1e-2)  # complete up to 8 ns
    total = np.sum(np.asarray(strength(delay, gain)) * (delay <= 8), axis=1)
    s = np.array([-1, 0.4, 1j, -0.5 + 2j])
    agrees(theory.shot_noise_mgf(channel, strength, s, 0, 8), np.exp(total[:, None] * s))


@pytest.mark.study
def test_the_generating_function_of_power_is_the_laplace_transform():
    def power(delay, gain):
        return gain**2

    s = np.array([0.1, 1, 5])
    expected = np.asarray(theory.energy_laplace(LOS, s, 9))
    assert theory.shot_noise_mgf(LOS, power, -s, 0, 9) == pytest.approx(expected, abs=1e-6)
    with pytest.warns(uwb.UwbWarning, match="quadratures"):  # a lognormal has no such mean
        theory.shot_noise_mgf(LOS, power, s, 0, 9)


@pytest.mark.study
@pytest.mark.parametrize("channel", [LOS, NLOS])
def test_the_covariance_of_detectable_paths(draw, agrees, channel):
    delay, gain = draw(channel, 60_000)

    def centered(start, stop):
        count = np.sum((abs(gain) ** 2 >= 0.1) & (start <= delay) & (delay <= stop), axis=1)
        return count - count.mean()

    for ends in [(0, 4, 0, 9), (1, 4, 2, 7), (0, 2, 3, 20), (3, 9, 0, 3), (2, 5, 0, np.inf)]:
        products = centered(*ends[:2]) * centered(*ends[2:])
        agrees(theory.detectable_covariance(channel, *ends, 0.1), products, sharp=0.1)
    agrees(theory.detectable_variance(channel, np.inf, 0.1), centered(0, np.inf) ** 2)


@pytest.mark.study
def test_detectable_paths_in_two_limits():
    # With a threshold that every ray passes, they are all the paths.
    found = theory.detectable_covariance(LOS, 1, 4, 2, 7, 1e-7)
    assert found == pytest.approx(float(theory.count_covariance(LOS, 1, 4, 2, 7)), rel=1e-7)

    # One cluster that does not fade has a Bernoulli first ray, and a Poisson count after it.
    def detected(lag):
        return stats.gamma.sf(0.1 * np.exp(lag / 3), 1.7, scale=1 / 1.7)

    one = uwb.Channel(0, 0.6, 5, 3, ray_fading=uwb.Nakagami(1.7))
    expected = detected(0) * (1 - detected(0)) + 0.6 * integrate.quad(detected, 0, 6)[0]
    assert theory.detectable_variance(one, 6, 0.1) == pytest.approx(expected, rel=1e-7)
    with pytest.warns(uwb.UwbWarning, match="sharper step"):
        theory.detectable_variance(LOS.replace(ray_fading=uwb.Lognormal(0.2)), 6, 0.1)
