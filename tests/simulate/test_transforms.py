"""The sampler under the user's own jit, vmap and grad."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import uwbjax as uwb
from uwbjax import simulate, theory

KEY = jax.random.key(13)
SMALL = uwb.Channel(0.06, 0.3, 8.0, 2.0, False, 0.7, 1.5, uwb.Lognormal(2.0), shadowing_db=1.0)


def test_one_realization_under_jit_and_vmap_is_the_eager_one():
    keys, rates = jax.random.split(KEY, 3), jnp.array([0.1, 0.3, 40.0])

    def draw(key, rate):
        return simulate.realization(key, SMALL.replace(ray_rate=rate), like=SMALL)

    paths = jax.tree.map(np.asarray, jax.jit(jax.vmap(draw))(keys, rates))
    for row in range(2):
        eager = simulate.packed_paths(keys[row], SMALL.replace(ray_rate=rates[row]), 1)
        assert paths.count[row] == eager.counts[0]
        np.testing.assert_allclose(paths.delay[row, : paths.count[row]], eager.delay, rtol=1e-6)
        np.testing.assert_allclose(paths.gain[row, : paths.count[row]], eager.gain, rtol=1e-5)
    assert np.isnan(paths.gain[2]).all(), "a realization that outgrows `like` is never cut short"


def fourth_moment(channel):
    return theory.spectral_autocovariance(channel, 0.02, 0.03) + channel.mean_energy() ** 2


@pytest.mark.parametrize(
    ("channel", "points", "batches"),
    [
        (SMALL, 2, 60),
        pytest.param(SMALL, 10, 300, marks=pytest.mark.study),
        pytest.param(
            SMALL.replace(los=True, phase="uniform", ray_fading=uwb.Nakagami(0.8)),
            *(2, 60),
            marks=pytest.mark.study,
        ),
    ],
    ids=["direct sum", "fft", "nakagami"],
)
def test_the_gradient_of_a_mean_is_the_theorys_in_every_parameter(channel, points, batches):
    def mean(varied, key):
        grid = 0.02 + 0.01 * np.arange(points)
        response = simulate.frequency_response(key, varied, 2000, grid, like=channel)
        return jnp.prod(abs(response[:, :2]) ** 2, axis=1).mean()

    keys, gradient = jax.random.split(KEY, batches), jax.jit(jax.grad(mean))
    found = np.array([jax.tree.leaves(gradient(channel, key)) for key in keys])
    expected = np.array(jax.tree.leaves(jax.jit(jax.grad(fourth_moment))(channel)))
    bias, error = found.mean(axis=0) / expected - 1, stats.sem(found) / abs(expected)
    assert np.all(abs(bias) < 4 * error)
    # A gradient that was lost, or doubled, would show; those in the rates and decays are sharp.
    assert error.max() < 0.2
    assert error[:5].max() < 0.03


def test_grad_alone_needs_no_like_and_reaches_a_users_signal():
    def energy(signal, power):
        channel = uwb.Channel(0, 1, 1, 2, power=power)
        return jnp.sum(simulate.waveform(KEY, channel, 2, signal, 1.0) ** 2)

    signal = jnp.array([1.0, -0.5])
    value, (by_signal, by_power) = jax.value_and_grad(energy, (0, 1))(signal, 3.0)
    # The energy is quadratic in the signal and linear in the power.
    np.testing.assert_allclose([by_signal @ signal / 2, 3 * by_power], value, rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "sampler", "channel", "words"),
    [
        ("ray_rate", lambda *a, **k: simulate.taps(*a, 1.0, **k), SMALL, "cross from one bin"),
        ("cluster_count", lambda *a, **k: simulate.paths(*a, **k).gain, SMALL, "comes out as 0"),
    ],
)
def test_a_gradient_that_would_be_wrong_is_flagged(name, sampler, channel, words):
    def total(value, varied):
        return sampler(KEY, channel.replace(**{name: 3.0, varied: value}), 1, like=channel).sum()

    with pytest.warns(uwb.UwbWarning, match=f"gradient in {name} .*{words}"):
        jax.eval_shape(jax.grad(lambda value: total(value, name)), 3.0)
    jax.eval_shape(jax.grad(lambda value: total(value, "ray_decay")), 3.0)  # a warning is an error


def test_a_gradient_at_a_rate_of_zero_is_flagged():
    def stop_early(rate):
        simulate.realization(KEY, uwb.Channel(rate, 1, 1, 1))

    with pytest.raises(uwb.UwbWarning, match="gradient in cluster_rate comes out as 0"):
        jax.grad(stop_early)(0.0)
