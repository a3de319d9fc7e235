"""Counts, mean energy, detectable paths, shot noise and the waveform."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, special

import uwbjax as uwb
from uwbjax import theory

LOS = uwb.Channel(0.2, 0.6, 5, 3, cluster_fading_db=2, shadowing_db=2, ray_fading=uwb.Lognormal(2))
NLOS = LOS.replace(los=False, ray_fading=uwb.Nakagami(2.0), phase="uniform", ray_decay=5)
BOTH = pytest.mark.parametrize("channel", [LOS, NLOS], ids=["los", "nlos"])


@pytest.fixture(scope="module")
def drawn(draw):
    found = {channel.los: draw(channel, 30000, lost_energy=1e-3) for channel in (LOS, NLOS)}
    return lambda channel: found[channel.los]


def products(first, second):
    return (first - first.mean()) * (second - second.mean())


def pulse(time):
    return time * (2 - time) * jnp.exp(3j * time)


@BOTH
def test_counts(drawn, agrees, channel):
    delay, _ = drawn(channel)
    windows = [(0.0, 3.0), (2.0, 6.0), (7.0, 8.0)]
    counts = [np.sum((start <= delay) & (delay <= stop), axis=1) for start, stop in windows]
    for window, count in zip(windows, counts, strict=True):
        agrees(theory.count_mean(channel, *window), count)
        agrees(theory.count_variance(channel, *window), products(count, count))
        agrees(theory.empty_probability(channel, *window), count == 0, sharp=0.1)
        agrees(theory.count_covariance(channel, *windows[1], *window), products(counts[1], count))


def test_counts_in_an_infinite_window():
    assert theory.count_mean(LOS, 0.0, np.inf) == theory.count_variance(LOS, 1.0, np.inf) == np.inf
    assert theory.empty_probability(LOS, 1.0, np.inf) == 0
    alone = LOS.replace(cluster_rate=0, ray_rate=0)
    assert (
        theory.count_mean(alone, 0.0, np.inf) == theory.empty_probability(alone, 1.0, np.inf) == 1
    )
    poisson = LOS.replace(cluster_rate=0)
    assert theory.count_covariance(poisson, 1.0, 3.0, 2.0, np.inf) == pytest.approx(0.6)


@BOTH
def test_energy_and_profile(drawn, agrees, channel):
    delay, gain = drawn(channel)
    power, lag = abs(gain) ** 2, delay - delay.min(axis=1, keepdims=True)
    energy = theory.window_energy(channel, 2.0, 9.0)
    agrees(energy, np.sum(power * ((delay >= 2) & (delay <= 9)), axis=1))
    aligned = theory.window_energy(channel, 0.0, 4.0, from_first_path=True)
    agrees(aligned, np.sum(power * (lag <= 4), axis=1))
    window = float(theory.energy_window(channel, 0.6, from_first_path=True))
    agrees(0.6 * channel.mean_energy(), np.sum(power * (lag <= window), axis=1))
    area = integrate.quad(lambda t: theory.delay_profile(channel, t), 2, 9)[0]
    assert area * channel.mean_energy() == pytest.approx(float(energy), rel=1e-9)


def test_the_ends_of_the_energy_window():
    assert theory.energy_window(LOS, [0, 0.1, 1]).tolist() == [0, 0, np.inf]  # 18 % is at delay 0


def test_the_profile_falls_to_a_level_for_the_last_time():
    grid = np.linspace(0, 150, 15001)
    profile_db = 10 * np.log10(theory.delay_profile(NLOS, grid))
    assert profile_db[0] < -12.5 < profile_db.max()  # so that level is crossed twice
    for level in (-12.5, -60.0):
        last = grid[profile_db > level][-1]
        assert last <= theory.profile_delay(NLOS, level) <= last + 0.01
    assert theory.profile_delay(NLOS, 0.0) == 0


@BOTH
def test_detectable_paths(drawn, agrees, channel):
    delay, gain = drawn(channel)
    for stop in (4.0, np.inf):
        count = np.sum((delay <= stop) & (abs(gain) ** 2 >= 0.1), axis=1)
        agrees(theory.detectable_paths(channel, stop, 0.1), count, sharp=0.01)
    area = integrate.quad(lambda t: theory.detectable_profile(channel, t, 0.1), 4, np.inf)[0]
    rest = theory.detectable_paths(channel, np.inf, 0.1) - theory.detectable_paths(
        channel, 4.0, 0.1
    )
    assert area == pytest.approx(float(rest), rel=1e-6)


def test_without_fading_the_detectable_paths_fill_a_triangle():
    channel = LOS.replace(cluster_fading_db=0, shadowing_db=0, ray_fading=uwb.Lognormal(0))
    clusters, rays = 0.2 * 5 * 3, 0.6 * 3 * 3  # within a depth of 3
    expected = 1 + clusters + rays + clusters * rays / 2
    assert theory.detectable_paths(channel, np.inf, np.exp(-3).item()) == pytest.approx(expected)


def test_detectable_rayleigh_rays_of_one_cluster():
    channel = NLOS.replace(los=True, cluster_rate=0, cluster_fading_db=0, shadowing_db=0)
    found = theory.detectable_paths(channel.replace(ray_fading=uwb.Rayleigh()), np.inf, 0.01)
    assert found == pytest.approx(np.exp(-0.01) + 3 * special.exp1(0.01), rel=1e-8)


@pytest.mark.study
@BOTH
def test_shot_noise_against_the_sampler(drawn, agrees, channel):
    def first(delay, gain):
        return jnp.log1p(abs(gain) ** 2) * (delay <= 3) + gain.real / 2

    def second(delay, gain):
        return abs(gain) * jnp.cos(delay / 4)

    delay, gain = drawn(channel)
    f, g = (np.sum(np.asarray(h(delay, gain)) * (delay <= 8), axis=1) for h in (first, second))
    agrees(theory.shot_noise_mean(channel, first, 0, 8, jumps=[3]), f)
    agrees(theory.shot_noise_covariance(channel, first, second, 0, 8, jumps=[3]), products(f, g))


def test_the_shot_noise_of_power_is_the_spectral_floor():
    found = theory.shot_noise_variance(LOS, lambda _, gain: gain**2, 0, np.inf)
    assert found == pytest.approx(float(theory.spectral_autocovariance(LOS, 1e6, 3e6)), rel=1e-6)


@pytest.mark.study
@pytest.mark.parametrize("function", [lambda _, gain: gain**2 > 0.1, lambda delay, _: 1.0])
def test_a_rough_or_endless_shot_noise_is_doubted(function):
    with pytest.warns(uwb.UwbWarning, match="Two quadratures"):
        theory.shot_noise_mean(LOS, function, 0, np.inf)


@BOTH
def test_the_waveform(drawn, agrees, channel):
    delay, gain = drawn(channel)

    def received(time):
        live = (delay < time) & (delay > time - 2)
        since, copies = time - delay[live], np.zeros(delay.shape, np.complex64)
        copies[live] = gain[live] * since * (2 - since) * np.exp(3j * since)
        return copies.sum(axis=1)

    for t1, t2 in [(1.0, 1.4), (6.0, 5.5)]:
        exact = theory.waveform_covariance(channel, pulse, t1, t2, 2.0)
        agrees(exact, received(t1) * received(t2).conj())
    agrees(theory.waveform_power(channel, pulse, 4.0, 2.0), abs(received(4.0)) ** 2)
    assert theory.waveform_covariance(channel, pulse, 1.0, 3.5, 2.0) == 0


def test_the_waveform_energy_is_the_integral_of_its_power():
    def power(time):
        return theory.waveform_power(LOS, pulse, time, 2.0)

    area = integrate.quad(power, 0, 2)[0] + integrate.quad(power, 2, 200)[0]
    assert theory.waveform_energy(LOS, pulse, 2.0) == pytest.approx(area, rel=1e-8)
    with pytest.warns(uwb.UwbWarning, match="not smooth"):
        theory.waveform_energy(LOS, lambda time: 1.0 * (time < 0.777), 2.0)
