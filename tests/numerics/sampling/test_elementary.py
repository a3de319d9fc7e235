import jax
import jax.numpy as jnp
import numpy as np

from uwbjax.numerics.sampling import elementary


def test_exp_is_as_exact_as_its_argument():
    x = np.linspace(-85, 85, 100_001, dtype=np.float32)
    error = jax.jit(elementary.exp)(x) / np.exp(x.astype(float)) - 1
    assert np.all(abs(error) < 3e-7 + 1e-7 * abs(x))


def test_exp_underflows_to_zero_and_passes_nan_on():
    values = elementary.exp(jnp.array([-89.0, -1e30, -np.inf, np.nan]))
    np.testing.assert_array_equal(values, [0, 0, 0, np.nan])


def test_exp_is_its_own_derivative():
    np.testing.assert_allclose(jax.grad(jax.grad(elementary.exp))(0.7), np.exp(0.7), rtol=1e-6)


def test_log_of_every_uniform_draw():
    x = (np.arange(2**23) + 0.5) / 2**23
    np.testing.assert_allclose(jax.jit(elementary.log)(x), np.log(x), rtol=5e-7)


def test_float64_keeps_its_digits(x64):
    np.testing.assert_allclose(elementary.log(elementary.exp(jnp.array(0.3))), 0.3, rtol=1e-14)
