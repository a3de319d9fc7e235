import jax.numpy as jnp
import numpy as np
import pytest

from uwbjax.numerics.sampling import nufft


@pytest.mark.parametrize("kernel", [nufft.WIDE, nufft.NARROW])
def test_a_spread_point_has_the_points_own_spectrum(kernel):
    fraction, count = np.linspace(0, 1, 101), np.arange(101)
    empty, value = jnp.zeros(2 * kernel.width * 101), 0.6 + 0.8j
    grid = kernel.spread(empty, kernel.width * count, jnp.array(fraction), jnp.full(101, value))
    cells = np.asarray(grid).view(np.complex64).reshape(101, kernel.width)
    cycles = np.linspace(-0.5, 0.5, 201) / kernel.oversampling
    found = cells @ np.exp(-2j * np.pi * np.outer(range(kernel.width), cycles))
    exact = value * np.exp(-2j * np.pi * np.outer(fraction, cycles))
    error = found * kernel.correction(cycles) - exact
    assert np.sqrt(np.mean(abs(error) ** 2, axis=0)).max() < 2.5e-5
