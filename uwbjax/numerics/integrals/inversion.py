"""A distribution from its characteristic function, tabulated in the logarithm of its argument."""

import math

import jax.numpy as jnp
from jaxtyping import Array

from uwbjax.numerics.integrals.kernels import CUTOFF, kernel_tables
from uwbjax.numerics.integrals.tables import Grid, extended

_FILTER_SPAN = (-26, 8)  # in ln(νx)
_CHECK_CUTOFF = 1.28


def tail_tables(grid: Grid, complement: Array, power: int) -> Array:
    """P(|X| > x) at u = -power·ln x, from `complement` = 1 - Re E exp(jνX) at u = power·ln ν.

    The tail is (2/π) ∫ complement·sin(νx) d ln ν, a convolution in u, so that a law spread over
    many decades costs no more than any other. Returns [2, points]: the tail, and the same through
    a narrower band. Their difference estimates what the grid has failed to resolve.
    """
    taps = Grid(*_FILTER_SPAN, grid.density * power)
    before, after = -taps.low * taps.density, taps.high * taps.density
    size = len(complement)
    values = extended(grid, complement)[size - before : 2 * size + after]

    def tail(cutoff: float) -> Array:
        sine = kernel_tables("fourier", taps, cutoff)[0].imag
        weights = jnp.asarray(2 / math.pi * sine / taps.density)
        return jnp.correlate(values, weights, precision="highest")

    return jnp.stack([tail(CUTOFF), tail(_CHECK_CUTOFF)])
