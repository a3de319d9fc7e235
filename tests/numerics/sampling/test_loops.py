import jax
import jax.numpy as jnp
import numpy as np
import pytest

from uwbjax.numerics.sampling import loops


@pytest.mark.parametrize("shape", [(16,), (3, 48), (4096,)])
def test_running_sum(shape):
    values = np.random.default_rng(0).integers(1000, size=shape)
    np.testing.assert_array_equal(jax.jit(loops.running_sum)(values), values.cumsum(axis=-1))


def test_a_running_sum_rounds_alike_whatever_follows():
    values = np.random.default_rng(0).exponential(size=(8, 768))
    short, long = (jax.jit(loops.running_sum)(v) for v in (values[:, :192], values))
    np.testing.assert_array_equal(short, long[:, :192])


def test_overlapping_windows_add_up():
    total = loops.add_windows(jnp.zeros(5), jnp.array([0, 1, 1]), jnp.ones((3, 3)))
    np.testing.assert_array_equal(total, [1, 3, 3, 2, 0])
