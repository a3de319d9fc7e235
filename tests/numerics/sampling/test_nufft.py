import jax.numpy as jnp
import numpy as np
import pytest

from uwbjax.numerics.sampling import nufft


@pytest.mark.parametrize("kernel", [nufft.WIDE, nufft.NARROW])
def test_a_spread_point_has_the_points_own_spectrum(kernel):
    fraction, value = np.linspace(0, 1, 101), 0.6 + 0.8j
    cells = np.asarray(kernel.windows(jnp.array(fraction), jnp.full(101, value))).view(np.complex64)
    cycles = np.linspace(-0.5, 0.5, 201) / kernel.oversampling
    found = cells @ np.exp(-2j * np.pi * np.outer(range(kernel.width), cycles))
    exact = value * np.exp(-2j * np.pi * np.outer(fraction, cycles))
    error = found * kernel.correction(cycles) - exact
    assert np.sqrt(np.mean(abs(error) ** 2, axis=0)).max() < 2.5e-5
