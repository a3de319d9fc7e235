import jax
import jax.numpy as jnp
import numpy as np
import pytest

from uwbjax.numerics.sampling import turns


@pytest.mark.parametrize("factor", [0.37, 60.123456789, -3.3])
def test_a_product_keeps_its_fraction_in_float32(factor):
    x = np.random.default_rng(0).uniform(0, 400, 10_000).astype(np.float32)
    whole, fraction = (np.asarray(v, float) for v in jax.jit(turns.product)(x, turns.split(factor)))
    assert np.all(whole == np.round(whole))
    assert abs(fraction - 0.5).max() < 0.51
    assert abs(whole + fraction - x.astype(float) * factor).max() < 3e-6


def test_a_products_slope_is_the_other_factor():
    slopes = jax.grad(lambda x, f: turns.product(x, turns.split(f))[1], (0, 1))(123.4, 5.6)
    np.testing.assert_allclose(slopes, [5.6, 123.4], rtol=1e-6)


def test_cos_and_sin():
    phase = np.linspace(-2, 2, 4097)
    cos, sin = turns.cos_sin(jnp.asarray(phase))
    np.testing.assert_allclose(cos + 1j * sin, np.exp(2j * np.pi * phase), atol=5e-7)


@pytest.mark.parametrize("scheme", [turns.horner, turns.polynomial])
@pytest.mark.parametrize("terms", range(2, 9))
def test_polynomials(scheme, terms):
    coefficients, x = [*range(1, terms + 1)], np.linspace(-1, 1, 7)
    np.testing.assert_allclose(scheme(coefficients, x), np.polyval(coefficients, x), atol=1e-12)
