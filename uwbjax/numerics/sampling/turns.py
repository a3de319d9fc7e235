"""Phases in turns, kept accurate in float32.

A delay of 100 ns at 60 GHz is 6000 turns, of which float32 keeps the fraction to only 3e-3 rad.
Products are therefore split so that their whole turns drop out exactly.
"""

from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike

Summand = TypeVar("Summand")  # anything with + and *
Split = tuple[ArrayLike, ArrayLike]


def split(factor: ArrayLike) -> Split:
    """`factor` as its leading 12 bits and the rest; a NumPy value keeps its extra precision."""
    if isinstance(factor, jax.Array):
        head = lax.reduce_precision(lax.stop_gradient(factor), exponent_bits=11, mantissa_bits=11)
        return head, factor - head
    mantissa, exponent = np.frexp(np.asarray(factor, dtype=float))
    leading = np.ldexp(np.round(mantissa * 2**12), exponent - 12)
    return leading, factor - leading


def product(x: Array, factor: Split) -> tuple[Array, Array]:
    """x·factor as a whole number and a fraction that lies in [0, 1] to within rounding."""
    (x_head, x_rest), (head, rest) = split(x), factor
    exact = jnp.multiply(x_head, head)
    small = x_rest * head + x * rest
    whole = jnp.floor(exact + small)
    return whole, (exact - whole) + small


def _odd_polynomial() -> list[float]:
    x = np.cos(np.linspace(0, np.pi, 64)) / 4
    return np.linalg.lstsq(x[:, None] ** [9, 7, 5, 3, 1], np.sin(2 * np.pi * x))[0].tolist()


_SINE = _odd_polynomial()


def small_sin(turns: Array) -> Array:
    """sin(2π·turns) for |turns| ≤ 1/4, to 1e-8. XLA's own sine is not vectorised on the CPU."""
    return turns * polynomial(_SINE, turns * turns)


def cos_sin(turns: Array) -> tuple[Array, Array]:
    """cos(2π·turns) and sin(2π·turns)."""

    def cos(x: Array) -> Array:
        return small_sin(0.25 - jnp.abs(x - jnp.floor(x + 0.5)))

    return cos(turns), cos(turns - 0.25)


def horner(coefficients: list[float] | np.ndarray, x: Array) -> Array:
    """The polynomial with these coefficients, highest first, written out so that it fuses."""
    total = coefficients[0] * x
    for coefficient in coefficients[1:-1]:
        total = (total + coefficient) * x
    return total + coefficients[-1]


def polynomial(coefficients: list[Any], x: Summand) -> Summand:
    """As `horner`, by Estrin's scheme, whose chain of dependent steps is shorter."""
    terms, power = coefficients[::-1], cast(Any, x)
    while len(terms) > 1:
        pairs = [low + high * power for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, power = pairs + terms[2 * len(pairs) :], power * power
    return terms[0]
