"""The numerical parts under the theory, each against a known function."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import linalg, special

from uwbjax.numerics.integrals import (
    exponentials,
    fourier,
    inversion,
    kernels,
    quadrature,
    roots,
    tables,
)

pytestmark = pytest.mark.usefixtures("x64")
GRID = tables.Grid(-24, 40, 32)


def test_the_graded_rule_resolves_a_narrow_peak():
    found = quadrature.integral(quadrature.graded(), lambda x: 1e-6 / (1e-12 + x**2), 0.0, 1.0)
    assert found == pytest.approx(np.arctan(1e6), rel=1e-9)


@pytest.mark.parametrize(
    ("name", "kernel"),
    [
        ("laplace", lambda y: np.exp(-y)),
        ("fourier", lambda y: np.exp(-1j * y)),
        ("cosine", lambda y: np.cos(np.sqrt(y))),
        ("bessel", lambda y: special.j0(np.sqrt(y))),
    ],
)
def test_kernel_tables_are_exact_until_they_swing_too_fast(name, kernel):
    slow = GRID.points <= 1
    missing, integral = kernels.kernel_tables(name, GRID)
    np.testing.assert_allclose(missing[slow], 1 - kernel(np.exp(GRID.points[slow])), atol=1e-12)
    nodes, weights = quadrature.legendre(16, 60)
    expected = 41 * weights @ (1 - kernel(np.exp(41 * nodes - 40)))
    assert integral[slow][-1] == pytest.approx(expected, abs=1e-10)


def test_a_table_is_continued_beyond_both_ends():
    y = np.array([0, 1e-30, 1e-3, 7, 1e25])
    found = tables.at_scale(GRID, jnp.log1p(jnp.exp(GRID.points)), y)
    np.testing.assert_allclose(found, np.log1p(y), rtol=1e-9)


def test_inversion_finds_an_exponential_tail():
    nu = np.exp(GRID.points)
    tail, _ = inversion.tail_tables(GRID, jnp.asarray(nu**2 / (1 + nu**2)), power=1)
    inner = abs(GRID.points) < 15
    np.testing.assert_allclose(tail[inner], np.exp(-1 / nu[inner]), atol=1e-10)


def test_a_root_has_its_implicit_derivative():
    def root(a):
        return roots.falling_root(lambda x: a - x**3, 0.0, 10.0)

    assert jax.value_and_grad(root)(8.0) == pytest.approx((2, 1 / 12))


def test_equal_rates_keep_their_gradients():
    gradient = jax.grad(exponentials.decay_convolution, (0, 1))(0.5, 0.5, 3.0)
    assert gradient == pytest.approx([-4.5 * np.exp(-1.5)] * 2)


def test_the_triangular_exponential_keeps_small_entries_beside_huge_ones():
    matrix = np.diag([-30.0, -1, -1, 0]) + np.diag([2.0, 1, 3], -1)
    scale = 1e12 ** np.subtract.outer(np.arange(4), np.arange(4))
    found = exponentials.triangular_exponential(jnp.asarray(matrix * scale), depth=3)
    np.testing.assert_allclose(found, linalg.expm(matrix) * scale, rtol=1e-10)


@pytest.mark.parametrize("omega", [0, -3, 9, 1e4])
def test_a_fourier_integral_at_any_frequency(omega):
    edges = jnp.array([0, 1, 3, 7, 12, 20, 40.0])
    found = fourier.fourier_integral(edges, jnp.exp(-fourier.panel_rule(edges)[0]), omega)
    assert found == pytest.approx(1 / (1 + 1j * omega), rel=1e-10)
