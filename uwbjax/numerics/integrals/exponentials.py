"""Integrals of decaying exponentials, whose values and gradients survive equal rates."""

import math

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from uwbjax.numerics.runtime.varying import varying_like

_EXPREL_SERIES = [1 / math.factorial(k) for k in range(12, 0, -1)]
_MOST_SQUARINGS = 24


def decay_integral(rate: Array, time: Array) -> Array:
    """∫ exp(-rate·t) dt over [0, time], for a finite `time`."""
    x = rate * time
    small = abs(x) < 0.2
    series = jnp.polyval(jnp.asarray(_EXPREL_SERIES), -jnp.where(small, x, 0))
    return jnp.where(small, time * series, -jnp.expm1(-x) / jnp.where(small, 1, rate))


def decay_convolution(first: Array, second: Array, time: Array) -> Array:
    """∫ exp(-first·t - second·(time - t)) dt over [0, time]."""
    slow, fast = sorted_pair(first, second)
    return jnp.exp(-slow * time) * decay_integral(fast - slow, time)


def sorted_pair(first: Array, second: Array) -> tuple[Array, Array]:
    """The smaller and the larger. At a tie each keeps its own gradient, unlike `jnp.minimum`."""
    return jnp.where(first < second, first, second), jnp.where(first < second, second, first)


def triangular_exponential(matrix: Array, depth: int) -> Array:
    """exp(matrix), each entry to relative accuracy.

    Off its diagonal the matrix is non-negative, and that part vanishes in powers above `depth`.
    So only the diagonal sets the scaling, where `expm` would scale by the largest entry and fail.
    """
    largest = lax.stop_gradient(jnp.max(abs(jnp.diag(matrix))))
    squarings = jnp.clip(jnp.ceil(jnp.log2(largest)), 0, _MOST_SQUARINGS)
    scaled, identity = matrix / 2**squarings, varying_like(lambda: matrix, jnp.eye(len(matrix)))

    def horner(power: Array, k: Array) -> tuple[Array, None]:
        return identity + jnp.matmul(scaled, power, precision="highest") / k, None

    def square(power: Array, k: Array) -> tuple[Array, None]:
        squared = lax.cond(
            k < squarings, lambda: jnp.matmul(power, power, precision="highest"), lambda: power
        )
        return squared, None

    power, _ = lax.scan(horner, identity, jnp.arange(depth + 18.0, 0, -1))
    power, _ = lax.scan(square, power, jnp.arange(_MOST_SQUARINGS))
    return jnp.where(largest <= 2**_MOST_SQUARINGS, power, jnp.nan)
