import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, special

import uwbjax as uwb
from uwbjax import theory

PLAIN = uwb.Channel(0.2, 0.6, 5, 3, cluster_fading_db=2, shadowing_db=1.5)
MIXED, GAIN = uwb.MixedPoisson(4.0, 0.6), uwb.FrequencyGain(0.7, 0.1)
EARLIEST = uwb.FirstRay(4.0, uwb.Nakagami(5.0), every_cluster=False)
CHANNELS = {
    "plain": PLAIN,
    "complex nlos, equal decays": PLAIN.replace(los=False, phase="uniform", ray_decay=5),
    "mixed": PLAIN.replace(ray_rate=0.2, ray_arrivals=MIXED, frequency_gain=GAIN),
    "earliest ray": PLAIN.replace(los=False, first_ray=EARLIEST),
    "every first ray, rise": PLAIN.replace(first_ray=uwb.FirstRay(3.0), rise=uwb.Rise(0.7, 2.0)),
    "regular": PLAIN.replace(ray_arrivals=uwb.Regular()),
}
SLOW = ("mixed", "earliest ray", "every first ray, rise", "regular")
F1, F2 = np.array([0.01, 0.01, 0.02, 0.3]), np.array([0.01, 0.04, 0.2, 0.31])


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.study] * (name in SLOW)) for name in CHANNELS]
)
def test_theorem_1_against_the_sampler(agrees, name):
    channel = CHANNELS[name]
    with jax.enable_x64(False):
        grid = np.linspace(0.01, 0.31, 31)
        drawn = np.asarray(
            uwb.simulate.frequency_response(jax.random.key(0), channel, 100_000, grid)
        )

    def response(frequency):
        return drawn[:, np.argmin(abs(grid - frequency))].astype(complex)

    for f1, f2 in zip(F1.tolist(), F2.tolist(), strict=True):
        h1, h2 = response(f1), response(f2)
        p1, p2 = abs(h1) ** 2, abs(h2) ** 2
        agrees(theory.mean_power_gain(channel, f1), p1)
        agrees(theory.frequency_correlation(channel, f1, f2), h1 * h2.conj(), sharp=0.15)
        covariance = theory.spectral_autocovariance(channel, f1, f2)
        agrees(covariance, (p1 - p1.mean()) * (p2 - p2.mean()), sharp=0.1)
        variances = [theory.spectral_autocovariance(channel, f, f) for f in (f1, f2)]
        correlation = theory.spectral_correlation(channel, f1, f2)
        assert correlation == pytest.approx(float(covariance) / np.sqrt(np.prod(variances)))


@pytest.mark.parametrize("name", ["mixed", "complex nlos, equal decays"])
def test_a_band_is_the_double_integral(name):
    channel, (low, high) = CHANNELS[name], (0.02, 0.5)
    nodes, weights = special.roots_legendre(300)
    f, weights = low + (high - low) * (nodes + 1) / 2, weights / 2
    expected = weights @ theory.spectral_autocovariance(channel, f, f[:, None]) @ weights
    assert theory.band_power_variance(channel, low, high) == pytest.approx(
        float(expected), rel=1e-8
    )
    mean = integrate.quad(lambda f: theory.mean_power_gain(channel, f), low, high)[0] / (high - low)
    assert theory.band_power_mean(channel, low, high) == pytest.approx(mean, rel=1e-8)
    narrow = theory.spectral_autocovariance(channel, low, low)
    assert theory.band_power_variance(channel, low, low) == pytest.approx(float(narrow))


def test_the_bandwidths_mark_the_ends_of_the_fall():
    for name in ("set_a", "set_f"):
        channel, center = uwb.preset(name), 4.0
        flat = float(theory.flat_bandwidth(channel, center))
        narrow, at_flat, far = theory.band_power_variance(
            channel, center, center + flat * np.array([0, 1, 10])
        )
        assert at_flat > 0.85 * narrow > 2 * far
        saturated = float(theory.saturation_bandwidth(channel, center))
        floor = theory.spectral_autocovariance(channel, 1e6, 3e6)
        assert theory.band_power_variance(channel, 0.0, saturated) < 1.01 * floor
    assert theory.saturation_bandwidth(PLAIN, 1e-3) == pytest.approx(1 / (2 * np.pi * 3))
    assert theory.flat_bandwidth(PLAIN.replace(cluster_rate=0), 4.0) == pytest.approx(
        1 / (6 * np.pi)
    )


@pytest.mark.study
def test_given_profiles_agree_with_a_channel_that_has_them():
    kurtosis = uwb.Lognormal(2).moment(2)

    def ray(lag):
        return jnp.where(lag == 0, 3, 1) * jnp.exp(-lag / 3) * (1 - 0.7 * jnp.exp(-lag / 2))

    profiles = theory.MomentProfiles(
        lambda delay: jnp.exp(-delay / 5),
        lambda delay: kurtosis * jnp.exp(-2 * delay / 5),
        ray,
        lambda lag: 2 * ray(lag) ** 2,
        span=150,
    )
    channel = CHANNELS["mixed"]
    same = channel.replace(first_ray=uwb.FirstRay(3.0), rise=uwb.Rise(0.7, 2.0))
    f1, f2 = np.append(F1, 3.1), np.append(F2, 10.6)
    for function in (theory.spectral_autocovariance, theory.frequency_correlation):
        found = function(channel, f1, f2, profiles=profiles)
        np.testing.assert_allclose(found, function(same, f1, f2), rtol=1e-8)
    found = theory.band_power_variance(channel, 3.1, 10.6, profiles=profiles)
    assert found == pytest.approx(float(theory.band_power_variance(same, 3.1, 10.6)), rel=1e-8)
    with pytest.warns(uwb.UwbWarning, match="died out"):
        theory.spectral_autocovariance(channel, f1, f2, profiles=profiles.replace(span=20))
