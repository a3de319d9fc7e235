"""Counts, gaps and gains. Each test also shows that it would see a 5 % error in its parameter."""

import jax
import numpy as np
import pytest
from scipy import stats

import uwbjax as uwb
from uwbjax.model.fading import Shadowed

KEY = jax.random.key(5)
# Clusters and rays of ordinary lengths, so that most cases share one compilation.
STEADY = uwb.Channel(0.1, 1.0, 12.0, 5.0, los=False, ray_fading=uwb.Lognormal(0))


def draw(channel, count=20_000, **keywords):
    """Delays, gains, and each path's realization."""
    delay, gain, counts = map(
        np.asarray, uwb.simulate.packed_paths(KEY, channel, count, **keywords)
    )
    return delay.astype(float), gain, np.repeat(np.arange(count), counts)


def assert_law(values, law, parameter):
    assert stats.kstest(values, law(parameter).cdf).pvalue > 1e-3
    for wrong in (0.95, 1.05):
        assert stats.kstest(values, law(wrong * parameter).cdf).pvalue < 1e-4


def assert_mean(values, mean, parameter):
    assert abs(np.mean(values) - mean(parameter)) < 4 * stats.sem(values)
    for wrong in (0.95, 1.05):
        assert abs(np.mean(values) - mean(wrong * parameter)) > 4 * stats.sem(values)


def exponential(rate):
    return stats.expon(scale=1 / rate)


def level_db(db):
    """10·log10 of a lognormal power of mean 1."""
    return stats.norm(-(db**2) * np.log(10) / 20, db)


def firsts(row):
    return np.flatnonzero(np.diff(row, prepend=-1))


def early_gaps(delay, row, number=3):
    """The first few gaps of each realization, which the truncation does not reach."""
    in_order = delay[np.lexsort((delay, row))]
    return np.diff(in_order[firsts(row)[:, None] + np.arange(number + 1)]).ravel()


def test_the_first_cluster_and_the_gaps_after_it():
    delay, _, row = draw(STEADY.replace(ray_rate=0, cluster_decay=24))
    assert_law(delay[firsts(row)], exponential, 0.1)
    assert_law(early_gaps(delay, row), exponential, 0.1)


def test_the_gaps_and_counts_of_rays():
    delay, _, row = draw(STEADY.replace(cluster_rate=1e-4, cluster_decay=1e-3))
    lag = delay - delay[firsts(row)][row]
    counts = np.bincount(row, lag < 20) - 1
    assert_mean(counts, lambda rate: 20 * rate, 1.0)
    squares = (counts - 20) ** 2
    assert abs(squares.mean() - 20) < 4 * stats.sem(squares)
    delay, _, row = draw(STEADY.replace(cluster_rate=0, los=True))
    assert np.all(delay[firsts(row)] == 0)
    assert_law(early_gaps(delay, row), exponential, 1.0)


def test_counts_are_those_of_poisson_clusters_of_poisson_rays():
    delay, _, row = draw(STEADY)
    counts = np.bincount(row, delay < 30)
    # A cluster at T holds 1 + Poisson(λ(30 - T)) paths; Campbell's theorem sums them.
    assert_mean(counts, lambda rate: rate * (30 + 450), 0.1)
    assert_mean(counts, lambda rate: 0.1 * (30 + 450 * rate), 1.0)
    squares = (counts - 48) ** 2
    assert abs(squares.mean() - 0.1 * (30 + 3 * 450 + 9000)) < 4 * stats.sem(squares)


def test_without_fading_the_power_is_the_double_exponential():
    delay, gain, row = draw(STEADY.replace(power=3), 200)
    # Each cluster opens with a ray on the clusters' own envelope.
    opens = np.isclose(gain**2, 3 * np.exp(-delay / 12), rtol=1e-5, atol=0)
    start = delay[np.maximum.accumulate(np.where(opens, np.arange(len(delay)), 0))]
    assert opens[firsts(row)].all()
    np.testing.assert_allclose(gain**2, 3 * np.exp(-start / 12 - (delay - start) / 5), rtol=1e-4)


def test_signs_are_fair_and_independent():
    delay, gain, _ = draw(STEADY.replace(ray_fading=uwb.Lognormal(3)), 500)
    sign = np.sign(gain)
    for other in (np.ones_like(sign), np.roll(sign, 1), stats.zscore(delay), abs(gain) > 1e-2):
        assert abs(np.mean(sign * other)) < 4 / np.sqrt(len(sign))


def test_cluster_fading_is_shared_by_a_cluster_and_shadowing_by_a_realization():
    delay, gain, row = draw(STEADY.replace(ray_decay=12, ray_rate=0.4, cluster_fading_db=3.4))
    db = 10 * np.log10(gain**2 * np.exp(delay / 12))
    changes = np.flatnonzero(abs(np.diff(db, prepend=99)) > 1e-3)
    in_row = np.bincount(row[changes])
    assert_law(db[changes], level_db, 3.4)
    assert_mean(in_row, lambda rate: 1 + rate * 12 * 11.756, 0.1)

    delay, gain, row = draw(STEADY.replace(ray_rate=0, shadowing_db=3), 80_000)
    db = 10 * np.log10(gain**2 * np.exp(delay / 12))
    np.testing.assert_allclose(db, db[firsts(row)][row], atol=1e-3)
    assert_law(db[firsts(row)], level_db, 3.0)


def mixture(laws, weights):
    class Mixture:
        @staticmethod
        def cdf(x):
            return np.average([law.cdf(x) for law in laws], axis=0, weights=weights)

    return Mixture


def over_normal(law):
    nodes, weights = np.polynomial.hermite_e.hermegauss(12)
    return mixture([law(node) for node in nodes], weights)


def gamma(m, mean=1.0):
    return stats.gamma(m, scale=mean / m)


@pytest.mark.parametrize(
    ("fading", "law", "parameter"),
    [
        (uwb.Rayleigh(), exponential, 1.0),
        (uwb.Lognormal(4.3429), lambda s: stats.lognorm(s, scale=np.exp(-s * s / 2)), 1.0),
        (uwb.Nakagami(0.6), gamma, 0.6),
        (uwb.RandomNakagami(2, 1), lambda m0: over_normal(lambda x: gamma(np.exp(m0 + x))), 2),
        (
            Shadowed(uwb.Nakagami(3), 4.3429),
            lambda s: over_normal(lambda x: gamma(3, np.exp(s * x - s * s / 2))),
            1.0,
        ),
    ],
    ids=["rayleigh", "lognormal", "nakagami", "random_nakagami", "shadowed"],
)
def test_each_rays_fading(fading, law, parameter):
    delay, gain, _ = draw(STEADY.replace(ray_decay=12, ray_rate=0.4, ray_fading=fading), 300)
    power = gain**2 * np.exp(delay / 12)
    assert_law(power, law, parameter)
    for other in (delay, np.roll(power, 1)):
        assert stats.spearmanr(power, other).pvalue > 1e-3


def test_mixed_gaps_and_uniform_phases():
    channel = uwb.Channel(0, 0.5, 1, 20, phase="uniform", ray_arrivals=uwb.MixedPoisson(5, 0.3))
    delay, gain, row = draw(channel, 5000)
    gaps = early_gaps(delay, row, 30)
    assert_law(gaps, lambda p: mixture([exponential(5), exponential(0.5)], [p, 1 - p]), 0.3)
    assert_law(gaps, lambda rate: mixture([exponential(5), exponential(rate)], [0.3, 0.7]), 0.5)
    assert stats.kstest(np.angle(gain), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 1e-3
    assert stats.pearsonr(np.angle(gain), abs(gain) * np.exp(delay / 40)).pvalue > 1e-3


@pytest.mark.parametrize("lost_energy", [1e-1, pytest.param(1e-2, marks=pytest.mark.study)])
def test_the_truncation_loses_no_more_than_was_allowed(lost_energy):
    channel = STEADY.replace(cluster_rate=0.5)
    _, gain, row = draw(channel, 100_000, lost_energy=lost_energy)
    kept = np.bincount(row, gain**2) / channel.mean_energy()
    assert 4 * stats.sem(kept) < 1 - kept.mean() < lost_energy
