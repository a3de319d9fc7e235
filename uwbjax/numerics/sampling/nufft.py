"""The spreading step of a non-uniform FFT.

A point at x is replaced by a few neighbouring cells whose spectrum, after one fixed correction,
equals exp(-2πjνx) for |ν| ≤ 1/(2·oversampling) cycles per cell. The weights are the least-squares
ones for a Kaiser-Bessel correction (Fessler and Sutton, 2003), as polynomials in x's fraction.
"""

from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.polynomial import Chebyshev

from uwbjax.numerics.sampling.turns import horner

_FRACTIONS = np.cos(np.pi * (np.arange(32) + 0.5) / 32) / 2  # from the middle of a cell


class Kernel(NamedTuple):
    """A point in cell c is spread over cells c to c + width - 1."""

    width: int
    oversampling: float
    degree: int

    def weights(self, fraction: Array) -> Array:
        """The weights [..., width] of points that lie this `fraction` into their first cell."""
        return horner(self.coefficients().astype(fraction.dtype), fraction[..., None] - 0.5)

    def windows(self, fraction: Array, value: Array) -> Array:
        """The weights of points [n] times their `value`; complex ones as pairs of floats."""
        if not jnp.iscomplexobj(value):
            return self.weights(fraction) * value[:, None]
        place, own = np.arange(2 * self.width), value[:, None]
        coefficients = self.coefficients()[:, place // 2].astype(fraction.dtype)
        weights = horner(coefficients, fraction[:, None] - 0.5)
        return weights * jnp.where(place % 2 == 1, own.imag, own.real)

    def coefficients(self) -> np.ndarray:
        """The weights' polynomials [degree + 1, width] in fraction - 1/2, highest power first."""
        return _coefficients(self)

    def correction(self, cycles: np.ndarray) -> np.ndarray:
        """The factor on the grid's spectrum at `cycles` per cell that gives the points' own."""
        return 1 / _mean_spectrum(self)(cycles)


# Each errs by at most 2e-5 of the spectrum's RMS, in RMS at the worst frequency. The narrow one
# halves the work for a point, at the price of a longer transform.
WIDE = Kernel(width=8, oversampling=1.4, degree=6)
NARROW = Kernel(width=4, oversampling=5.5, degree=4)


@cache
def _coefficients(kernel: Kernel) -> np.ndarray:
    width, oversampling, degree = kernel
    cycles = np.cos(np.linspace(0, np.pi, 65))[:, None] / (2 * oversampling)
    beta_squared = (width * (1 - 0.5 / oversampling)) ** 2 - 0.8
    root = np.pi * np.sqrt(beta_squared - (width * cycles) ** 2)
    correction = root / np.sinh(root)
    nodes = np.arange(width) - (width - 1) / 2
    basis = correction / correction.min() * np.exp(-2j * np.pi * cycles * nodes)
    weights = np.linalg.lstsq(basis, np.exp(-2j * np.pi * cycles * _FRACTIONS))[0].real
    return np.linalg.lstsq(np.vander(_FRACTIONS, degree + 1), weights.T)[0]


@cache
def _mean_spectrum(kernel: Kernel) -> Chebyshev:
    """Of a point's cells over its own, for every fraction alike. The series is exact to 1e-14."""
    weights = np.vander(_FRACTIONS, kernel.degree + 1) @ kernel.coefficients()

    def exact(cycles: np.ndarray) -> np.ndarray:
        turn = -2j * np.pi * cycles[:, None]
        spread = np.exp(turn * np.arange(kernel.width)) @ weights.T
        return (spread * np.exp(-turn * (_FRACTIONS + 0.5))).mean(axis=1)

    return Chebyshev.interpolate(exact, 56, (-0.5, 0.5))
