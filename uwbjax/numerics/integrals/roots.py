"""Roots of monotone functions, differentiable in whatever the function closes over."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike

from uwbjax.numerics.runtime.varying import varying_like


def falling_root(function: Callable[[Array], Array], low: ArrayLike, high: ArrayLike) -> Array:
    """Where a scalar `function` falls through 0 in [low, high]; the nearer end if it does not.

    Such an end has no derivative, so the caller must put its own answer in its place.
    """
    bracket = lax.stop_gradient((jnp.asarray(low, float), jnp.asarray(high, float)))
    bracket = varying_like(lambda: (bracket, function(bracket[0])), bracket)

    def bisect(function: Callable[[Array], Array], _: Array) -> Array:
        def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = (ends[0] + ends[1]) / 2
            above = function(middle) > 0
            return jnp.where(above, middle, ends[0]), jnp.where(above, ends[1], middle)

        return lax.fori_loop(0, jnp.finfo(bracket[0].dtype).nmant + 4, halve, bracket)[1]

    def divide(linear: Callable[[Array], Array], value: Array) -> Array:
        slope = linear(jnp.ones_like(value))
        return value / jnp.where(slope == 0, 1, slope)

    return lax.custom_root(function, bracket[0], bisect, divide)
