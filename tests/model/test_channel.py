import jax
import numpy as np
import pytest
from scipy import stats

import uwbjax as uwb
from uwbjax.model.fading import Shadowed

PLAIN = uwb.Channel(0.2, 0.8, 10.0, 4.0)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"ray_rate": -1}, r"ray_rate \[1/ns\].*at least 0; got -1"),
        ({"cluster_decay": 0}, r"cluster_decay \[ns\].*above 0"),
        ({"ray_decay": float("nan")}, r"ray_decay \[ns\].*finite.*nan"),
        ({"power": float("inf")}, r"power \[linear\].*inf"),
        ({"shadowing_db": "3 dB"}, r"shadowing_db \[dB\].*'3 dB'"),
        ({"cluster_rate": True}, r"cluster_rate \[1/ns\].*True"),
        ({"cluster_rate": None}, r"cluster_rate \[1/ns\].*None"),
        ({"cluster_rate": [0.1, -0.2]}, "got -0.2"),
        ({"cluster_rate": [0.1, [0.2]]}, r"cluster_rate \[1/ns\]"),
        ({"ray_rate": 1j}, "ray_rate"),
        ({"cluster_rate": 0, "los": False}, "no paths"),
        ({"ray_rate": 0, "rise": uwb.Rise(1, 5)}, "no paths"),
        ({"ray_rate": 0, "ray_arrivals": uwb.Regular()}, "ray_rate.*above 0"),
        ({"los": "yes"}, "los must be True or False"),
        ({"ray_fading": "rayleigh"}, "ray_fading must be a fading law"),
        ({"phase": "signs"}, "Did you mean 'sign'"),
        ({"ray_decays": 3}, "Did you mean 'ray_decay'"),
    ],
)
def test_a_bad_parameter_is_refused_by_name(changes, words):
    with pytest.raises(uwb.InputError, match=words):
        PLAIN.replace(**changes)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: uwb.Nakagami(0), r"m \[no unit\]"),
        (lambda: uwb.Lognormal(-1), r"db \[dB\]"),
        (lambda: uwb.MixedPoisson(1, 1.5), "probability.*at most 1"),
        (lambda: uwb.FirstRay(fading=3), "fading law"),
        (lambda: Shadowed(None, 3), "fading law"),
    ],
)
def test_a_bad_part_is_refused_by_name(build, words):
    with pytest.raises(uwb.InputError, match=words):
        build()


def test_a_channel_is_a_frozen_pytree():
    with pytest.raises(AttributeError):
        PLAIN.power = 2
    slopes = jax.jit(jax.grad(uwb.Channel.mean_energy))(uwb.Channel(1, 2, 3, 4))
    assert (slopes.cluster_rate, slopes.ray_decay, slopes.power) == (27, 8, 36)
    batch = jax.vmap(lambda rate: PLAIN.replace(ray_rate=rate).normalized())(np.arange(3.0))
    np.testing.assert_allclose(batch.mean_energy(), np.ones(3), rtol=1e-6)


def drawn_energy(channel, rng, count=20_000):
    """Mean powers summed over arrivals that are drawn gap by gap."""
    cluster_gaps = rng.exponential(1 / channel.cluster_rate, (count, 50))
    cluster_gaps[:, 0] *= not channel.los
    clusters = np.exp(-cluster_gaps.cumsum(1) / channel.cluster_decay)
    if channel.cluster_count is not None:
        clusters *= np.arange(50) < np.maximum(1, rng.poisson(channel.cluster_count, (count, 1)))
    gaps = rng.exponential(1 / channel.ray_rate, (count, 90))
    if isinstance(law := channel.ray_arrivals, uwb.MixedPoisson):
        gaps[rng.random(gaps.shape) < law.probability] *= channel.ray_rate / law.rate
    elif isinstance(law, uwb.Regular):
        gaps[:] = 1 / channel.ray_rate
    gaps[:, 0] = 0
    rays = np.exp(-gaps.cumsum(1) / channel.ray_decay)
    if channel.rise is not None:
        rays *= 1 - channel.rise.depth * np.exp(-gaps.cumsum(1) / channel.rise.time)
    energy = clusters.sum(1) * rays.sum(1)
    if (first := channel.first_ray) is not None:
        special = clusters if first.every_cluster else clusters[:, :1]
        energy += (first.power - 1) * rays[:, 0] * special.sum(1)
    return channel.power * energy


@pytest.mark.parametrize("los", [True, False])
@pytest.mark.parametrize(
    "changes",
    [
        {"power": 3},
        {"cluster_count": 1.5},
        {"ray_arrivals": uwb.MixedPoisson(0.1, 0.3), "rise": uwb.Rise(0.8, 2)},
        {"ray_arrivals": uwb.Regular(), "first_ray": uwb.FirstRay(4), "rise": uwb.Rise(0.5, 2)},
        {"first_ray": uwb.FirstRay(9, every_cluster=False), "cluster_count": 3},
    ],
)
def test_mean_energy_matches_drawn_arrivals(changes, los):
    channel = PLAIN.replace(los=los, **changes)
    energy = drawn_energy(channel, np.random.default_rng(0))
    assert abs(channel.mean_energy() - energy.mean()) < 4 * stats.sem(energy)
    assert channel.normalized().mean_energy() == pytest.approx(1)


@pytest.mark.parametrize("name", ["horizon", "ray_decay_slope"])
def test_mean_energy_does_not_answer_for_another_law(name):
    with pytest.raises(uwb.InputError, match=name):
        PLAIN.replace(**{name: 2}).mean_energy()


def lognormal(db):
    sigma = db * np.log(10) / 10
    return stats.lognorm(sigma, scale=1 / stats.lognorm(sigma).mean())


@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_fading_moments(order):
    def nakagami(m):
        return stats.gamma(m, scale=1 / m).moment(order)

    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    laws = [
        (uwb.Rayleigh(), stats.expon.moment(order)),
        (uwb.Lognormal(3), lognormal(3).moment(order)),
        (uwb.Nakagami(0.7), nakagami(0.7)),
        (uwb.RandomNakagami(0.4, 0.6), np.average(nakagami(np.exp(0.4 + 0.6 * nodes)), 0, weights)),
        (Shadowed(uwb.Nakagami(2), 3), nakagami(2) * lognormal(3).moment(order)),
    ]
    for fading, expected in laws:
        assert fading.moment(order) == pytest.approx(expected)


@pytest.mark.parametrize("fading", [uwb.Lognormal(2), uwb.Nakagami(2)])
def test_independent_keeps_each_rays_own_law(fading):
    first = uwb.FirstRay(fading=uwb.Rayleigh())
    folded = PLAIN.replace(cluster_fading_db=4, ray_fading=fading, first_ray=first).independent()
    assert folded.cluster_fading_db == 0
    assert folded.ray_fading.moment(2) == pytest.approx(fading.moment(2) * lognormal(4).moment(2))
    assert folded.first_ray.fading.moment(2) == pytest.approx(2 * lognormal(4).moment(2))
    assert folded.independent() is folded
