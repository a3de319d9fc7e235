"""The sampler under the user's own jit, vmap and grad."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import uwbjax as uwb
from uwbjax import simulate, theory

KEY = jax.random.key(13)
SMALL = uwb.Channel(
    0.08, 0.5, 8.0, 3.0, False, 0.7, 2.0, ray_fading=uwb.Lognormal(2.5), shadowing_db=1.5
)


def test_one_realization_under_jit_and_vmap_is_the_eager_one():
    keys, rates = jax.random.split(KEY, 3), jnp.array([0.1, 0.5, 40.0])

    def draw(key, rate):
        return simulate.realization(key, SMALL.replace(ray_rate=rate), like=SMALL)

    paths = jax.tree.map(np.asarray, jax.jit(jax.vmap(draw))(keys, rates))
    for row in range(2):
        eager = simulate.packed_paths(keys[row], SMALL.replace(ray_rate=rates[row]), 1)
        assert paths.count[row] == eager.counts[0]
        np.testing.assert_allclose(paths.delay[row, : paths.count[row]], eager.delay, rtol=1e-6)
        np.testing.assert_allclose(paths.gain[row, : paths.count[row]], eager.gain, rtol=1e-5)
    assert np.isnan(paths.gain[2]).all(), "a realization that outgrows `like` is never cut short"


def assert_gradients(statistic, exact, channel, batches=400, count=2000):
    """The gradient of a Monte Carlo mean in every parameter, against that of the theory."""

    def gradient(key):
        return jax.grad(lambda c: statistic(key, c, count).mean())(channel)

    found = jax.jit(lambda keys: jax.lax.map(gradient, keys))(jax.random.split(KEY, batches))
    expected = jax.jit(jax.grad(exact))(channel)
    for (name, slopes), slope in zip(
        jax.tree.leaves_with_path(found), jax.tree.leaves(expected), strict=True
    ):
        error = stats.sem(np.asarray(slopes))
        assert abs(slopes.mean() - slope) < 4 * error, name
        assert error < 0.06 * abs(slope), name


def fourth_moment(channel):
    return theory.spectral_autocovariance(channel, 0.02, 0.03) + channel.mean_energy() ** 2


def gradients_of_the_fourth_moment(channel):
    def statistic(key, c, count):
        response = simulate.frequency_response(key, c, count, [0.02, 0.03], like=channel)
        return jnp.prod(abs(response) ** 2, axis=1)

    assert_gradients(statistic, fourth_moment, channel)


def test_gradients_in_rates_decays_power_and_spreads_match_the_theory():
    gradients_of_the_fourth_moment(SMALL)


@pytest.mark.study
def test_gradients_with_nakagami_fading_and_complex_gains():
    changes = {"los": True, "phase": "uniform", "ray_fading": uwb.Nakagami(0.8)}
    gradients_of_the_fourth_moment(SMALL.replace(**changes))


@pytest.mark.study
def test_gradients_through_the_fft_match_the_theory():
    def statistic(key, c, count):
        grid = np.linspace(0.02, 0.11, 10)
        response = simulate.frequency_response(key, c, count, grid, like=SMALL)
        return jnp.prod(abs(response[:, :2]) ** 2, axis=1)

    assert_gradients(statistic, fourth_moment, SMALL)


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
