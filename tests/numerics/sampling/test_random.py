import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend.random import threefry_2x32
from scipy import stats

from uwbjax.numerics.sampling import random

KEY = jnp.array([2026, 5], jnp.uint32)
MANY = random.Counter(KEY, np.arange(200_000))


def test_the_cipher_is_jaxs_threefry():
    words = np.random.default_rng(0).integers(2**32, size=(2, 50), dtype=np.uint32)
    ours = random.threefry(tuple(KEY), tuple(words))
    np.testing.assert_array_equal(np.ravel(ours), threefry_2x32(KEY, words.ravel()))


def test_each_part_of_an_address_gives_independent_draws():
    addresses = [MANY, MANY._replace(cluster=1), MANY._replace(ray=1), MANY.fold_in(0)]
    addresses += [MANY.fold_in(1), MANY.fold_in(0).fold_in(0), MANY._replace(key=KEY[::-1])]
    draws = [random.uniform(word) for address in addresses for word in address.bits()]
    correlation = np.corrcoef(draws) - np.eye(len(draws))
    assert abs(correlation).max() < 4.5 / np.sqrt(len(draws[0]))


def test_a_normal_leaves_its_words_top_bits_and_last_bit_free():
    first, second = MANY.bits()
    np.testing.assert_array_equal(
        random.normal((first, second)), random.normal((first ^ np.uint32(0xFFFFFE01), second))
    )


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        (lambda bits: random.uniform(bits[0]), stats.uniform),
        (lambda bits: random.exponential(bits[0]), stats.expon),
        (random.normal, stats.norm),
    ],
)
def test_the_plain_laws(draw, law):
    values = np.asarray(draw(MANY.bits()))
    assert stats.kstest(values, law.cdf).pvalue > 1e-3
    assert stats.kstest(values, law(scale=1.05).cdf).pvalue < 1e-6


def test_the_extreme_words_give_finite_draws():
    words = jnp.array([0, 2**32 - 1], jnp.uint32)
    assert 0 < random.uniform(words).min() < random.uniform(words).max() < 1
    np.testing.assert_allclose(
        random.exponential(words), [random.LARGEST_EXPONENTIAL, 2.0**-24], rtol=1e-6
    )


@jax.jit
def gamma_with_slope(shape):
    return jax.jvp(lambda m: random.gamma(MANY, m), (shape,), (1.0,))


@pytest.mark.parametrize("shape", [0.2, 0.99, 1.0, 12.99, 3000.0])
def test_gamma_and_the_slope_of_its_mean(shape):
    values, slope = map(np.asarray, gamma_with_slope(shape))
    assert stats.kstest(values, stats.gamma(shape).cdf).pvalue > 1e-3
    assert stats.kstest(values, stats.gamma(1.05 * shape).cdf).pvalue < 1e-6
    assert abs(slope.mean() - 1) < 4 * stats.sem(slope) + 1e-5
