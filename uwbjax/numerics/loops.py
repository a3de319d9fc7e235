"""Array operations in the forms that XLA's CPU compiler turns into fast loops."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

Value = TypeVar("Value")

LANES = 16  # float32 in the widest vector register


def computed_once(opaque: Array | None, compute: Callable[[], Value]) -> Value:
    """`compute()`, kept in memory.

    The compiler would rather repeat cheap operations in every place that uses them, a whole
    cipher included, and it drops optimisation barriers first. It cannot see through a branch,
    so `opaque` is a flag that is true but not constant. With None, the compiler decides.
    """
    if opaque is None:
        return compute()
    compute = jax.jit(compute)  # traced once, for its shapes and for its branch
    shapes = jax.eval_shape(compute)
    return lax.cond(opaque, compute, lambda: jax.tree.map(jnp.zeros_like, shapes))


def running_sum(values: Array) -> Array:
    """`cumsum` along the last axis, whose length is a multiple of `LANES`; twice as fast."""
    groups = values.reshape(*values.shape[:-1], -1, LANES)
    lane = lax.broadcasted_iota(np.int32, groups.shape, groups.ndim - 1)
    within = groups[..., :1]
    for first in range(1, LANES):
        within = within + jnp.where(lane >= first, groups[..., first : first + 1], 0)
    if groups.shape[-2] > 1:
        before = jnp.cumsum(within[..., :-1, -1:], axis=-2)
        within += jnp.concatenate([jnp.zeros_like(before[..., :1, :]), before], axis=-2)
    return within.reshape(values.shape)


def take(values: Array, index: Array) -> Array:
    """`values[index]` for indices that are known to be in range."""
    return values.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def add_windows(flat: Array, start: Array, windows: Array) -> Array:
    """Add each row of `windows` to `flat` from its `start` on, which must leave room for it."""
    layout = lax.ScatterDimensionNumbers((1,), (), (0,))
    return lax.scatter_add(flat, start[:, None], windows, layout, mode="promise_in_bounds")
