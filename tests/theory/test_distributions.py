"""Gain sums and outage: the distributions that come from inverting a transform."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import uwbjax as uwb
from uwbjax import theory

CM1, CM2 = uwb.preset("cm1"), uwb.preset("cm2")
ONE_RAY = CM1.replace(cluster_rate=0, ray_rate=0, power=1, cluster_fading_db=0)
COMPLEX = CM2.replace(ray_fading=uwb.Nakagami(2.0), phase="uniform", shadowing_db=3)
X = np.array([-0.4, -0.1, -1e-3, 0, 1e-9, 0.03, 0.2, 0.3])


def sums(delay, gain, start, stop):
    return np.sum(gain.real * ((start <= delay) & (delay <= stop)), axis=1, keepdims=True)


@pytest.mark.parametrize("db", [1.0, 4.8, 12.0])
def test_one_lognormal_ray(db):
    channel, deviation = ONE_RAY.replace(ray_fading=uwb.Lognormal(db)), db * np.log(10) / 20
    law = stats.lognorm(deviation, scale=np.exp(-(deviation**2)))
    expected = 0.5 + np.sign(X) * law.cdf(abs(X)) / 2
    np.testing.assert_allclose(theory.gain_sum_cdf(channel, X, 0.0, 1.0), expected, atol=1e-8)
    x = X + 0.9
    np.testing.assert_allclose(theory.gain_sum_pdf(channel, x, 0.0, 1.0), law.pdf(x) / 2, atol=1e-6)
    for nu in (0.5, 8.0, 60.0):
        expected = integrate.quad(law.pdf, 0, np.inf, weight="cos", wvar=nu, epsabs=1e-10)[0]
        assert theory.gain_sum_cf(channel, nu, 0.0, 1.0) == pytest.approx(expected, abs=1e-8)


def test_the_distribution_has_the_atom_and_the_density_has_the_rest():
    cdf = np.asarray(theory.gain_sum_cdf(CM1, X, 10.0, 11.0))
    atom = float(theory.empty_probability(CM1, 10.0, 11.0))
    assert cdf[3] == pytest.approx((1 + atom) / 2, abs=1e-12)
    assert theory.gain_sum_cf(CM1, 1e7, 10.0, 11.0) == pytest.approx(atom, abs=1e-9)
    nodes, weights = special.roots_legendre(len(X))
    low, high = 0.02, 0.03
    pdf = theory.gain_sum_pdf(CM1, low + (high - low) * (nodes + 1) / 2, 10.0, 11.0)
    ends = theory.gain_sum_cdf(CM1, np.linspace(low, high, len(X)), 10.0, 11.0).tolist()
    assert (high - low) / 2 * weights @ pdf == pytest.approx(ends[-1] - ends[0], rel=1e-6)


@pytest.mark.parametrize(
    ("channel", "start", "stop"),
    [(CM1, 10.0, 11.0), pytest.param(COMPLEX, 0.0, 3.0, marks=pytest.mark.study)],
)
def test_gain_sums_against_the_sampler(draw, agrees, channel, start, stop):
    total = sums(*draw(channel, 20000), start, stop)
    agrees(theory.gain_sum_cdf(channel, X, start, stop), total <= X)
    for nu in (2.0, 9.0):
        agrees(theory.gain_sum_cf(channel, nu, start, stop), np.cos(nu * total[:, 0]))
    real_share = 1 if channel.phase == "sign" else 0.5
    agrees(real_share * theory.gain_sum_variance(channel, start, stop), total[:, 0] ** 2)


@pytest.mark.study
def test_windows_are_dependent_and_their_joint_transform_matches_the_sampler(draw, agrees):
    delay, gain = draw(COMPLEX, 20000)
    first, second = (sums(delay, gain, *window)[:, 0] for window in ((1, 3), (4, 8)))
    nu = np.array([[9.0, 0, -6], [9, 0, 0], [0, 0, -6]])
    joint, *alone = theory.gain_sum_joint_cf(COMPLEX, nu, [1, 3, 4, 8])
    samples = np.cos(nu[:, 0] * first[:, None] + nu[:, 2] * second[:, None])
    agrees([joint, *alone], samples)
    assert joint - np.prod(alone) > 10 * samples[:, 0].std() / np.sqrt(len(samples))


@pytest.mark.study
@pytest.mark.parametrize("rays", [0.0, 17.0, 237.0])
def test_the_outage_of_a_gamma_energy(rays):
    channel = uwb.Channel(0, rays / 10, 14, 10)
    chances = np.array([1e-5, 1e-2, 0.5, 0.999])
    levels = stats.gamma.ppf(chances, 1 + rays)
    np.testing.assert_allclose(
        theory.outage_probability(channel, levels, np.inf), chances, atol=1e-7
    )
    margins = theory.fade_margin_db(channel, chances, np.inf)
    np.testing.assert_allclose(margins, 10 * np.log10((1 + rays) / levels), atol=1e-3)


@pytest.mark.study
def test_the_outage_of_many_clusters_from_the_first_path():
    channel, levels = uwb.Channel(0.5, 0, 14, 10, los=False), np.array([0.5, 3, 7, 20])
    found = theory.outage_probability(channel, levels, np.inf, from_first_path=True)
    np.testing.assert_allclose(found, stats.gamma.cdf(levels, 7), atol=1e-8)


def test_the_outage_against_the_sampler(draw, agrees):
    channel, levels = CM2.replace(shadowing_db=3), np.array([0, 0.01, 0.1, 0.5, 2])
    delay, gain = draw(channel, 10000)
    energy = np.sum(gain**2 * (delay <= 6), axis=1, keepdims=True)
    agrees(theory.outage_probability(channel, levels, 6.0), energy <= levels)
    with pytest.warns(uwb.UwbWarning, match="too small"):
        theory.outage_probability(channel, levels * 1e-6, 60.0)


@pytest.mark.study
def test_the_fade_margin_against_the_sampler(draw, agrees):
    delay, gain = draw(CM2, 20000)
    energy = np.sum(gain**2 * (delay <= 8), axis=1, keepdims=True)
    *margins, hopeless = theory.fade_margin_db(CM2, [0.5, 0.1, 0.01], 8.0)
    assert hopeless == np.inf  # the window is empty 4 % of the time
    levels = theory.window_energy(CM2, 0, 8) / 10 ** (np.array(margins) / 10)
    agrees([0.5, 0.1], energy <= np.asarray(levels))


def test_rays_that_do_not_fade_are_doubted():
    channel = ONE_RAY.replace(ray_fading=uwb.Lognormal(0))
    with pytest.warns(uwb.UwbWarning, match="estimated error"):
        theory.gain_sum_cdf(channel, X + 0.9, 0.0, 1.0)
    with pytest.warns(uwb.UwbWarning, match="under 1 dB"):
        assert theory.gain_sum_cf(channel, 9.0, 0.0, 1.0) == pytest.approx(np.cos(9), abs=1e-8)


@pytest.mark.study
def test_an_energy_that_is_too_sharp_is_doubted():
    with pytest.warns(uwb.UwbWarning, match="nearly constant"):
        theory.outage_probability(uwb.Channel(0, 200, 14, 10), [1900, 1950, 2000, 2100], np.inf)
