"""Fourier integrals of a smooth function, at a cost that does not grow with the frequency.

The function is a Legendre series on each panel, and each term's integral is a spherical Bessel
function (Filon's idea).
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.polynomial.legendre import legvander

from uwbjax.numerics.integrals.quadrature import legendre

_ORDER = 16


def panel_rule(edges: Array) -> tuple[Array, Array]:
    """The nodes and weights [panels, order] at which `fourier_integral` needs the function."""
    nodes, weights = map(jnp.asarray, legendre(_ORDER))
    widths = jnp.diff(edges)[:, None]
    return edges[:-1, None] + widths * nodes, widths * weights


def fourier_integral(edges: Array, values: Array, omega: Array) -> Array:
    """∫ f(t) exp(-jωt) dt over the panels, for a scalar `omega`."""
    series, widths = _series(values), jnp.diff(edges)
    terms = jnp.sum(series * _legendre_transforms(omega * widths / 2), axis=-1)
    return jnp.sum(widths * jnp.exp(-1j * omega * (edges[:-1] + widths / 2)) * terms)


def unresolved(edges: Array, values: Array) -> Array:
    """An estimate of the error in the integral: the size of the series' last terms."""
    return jnp.sum(jnp.diff(edges)[:, None] * abs(_series(values)[:, -2:]))


def _series(values: Array) -> Array:
    nodes, weights = legendre(_ORDER)
    projection = weights[:, None] * legvander(2 * nodes - 1, _ORDER - 1)
    projection = projection * (2 * np.arange(_ORDER) + 1)
    return jnp.matmul(values, jnp.asarray(projection), precision="highest")


def _legendre_transforms(x: Array) -> Array:
    """The mean of P_k(t)·exp(-jxt) over [-1, 1], as [..., order]."""
    nodes, weights = legendre(2 * _ORDER)
    polynomials = jnp.asarray(weights[:, None] * legvander(2 * nodes - 1, _ORDER - 1))
    waves = jnp.exp(-1j * x[..., None] * jnp.asarray(2 * nodes - 1))
    slow = jnp.matmul(waves, polynomials, precision="highest")

    is_fast = abs(x) > _ORDER  # only there is the upward recurrence stable
    x = jnp.where(is_fast, x, _ORDER)
    bessel = [jnp.sin(x) / x, (jnp.sin(x) / x - jnp.cos(x)) / x]
    for k in range(1, _ORDER - 1):
        bessel.append((2 * k + 1) / x * bessel[k] - bessel[k - 1])
    fast = jnp.stack(bessel, axis=-1) * jnp.asarray((-1j) ** np.arange(_ORDER))
    return jnp.where(is_fast[..., None], fast, slow)
