"""Array operations in the forms that XLA's CPU compiler turns into fast loops."""

from collections.abc import Callable
from typing import Any, TypeVar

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
    generator included, and it drops optimisation barriers first. It cannot see through a branch,
    so `opaque` is a flag that is true but not constant. With None, the compiler decides.
    """
    if opaque is None:
        return compute()
    compute = jax.jit(compute)  # traced once, for its shapes and for its branch
    shapes = jax.eval_shape(compute)
    return lax.cond(opaque, compute, lambda: jax.tree.map(jnp.zeros_like, shapes))


def opaque_true() -> Array:
    """A flag for `computed_once`. Its barrier outlasts the passes that remove constant branches."""
    return lax.optimization_barrier(jnp.bool(True))


def repeat(count: Array | int, step: Callable[[Array, Value], Value], start: Value) -> Value:
    """As `lax.fori_loop` from 0, but always a plain loop with a 32-bit index."""
    return lax.while_loop(
        lambda carry: carry[0] < count,
        lambda carry: (carry[0] + 1, step(*carry)),
        (jnp.int32(0), start),
    )[1]


def running_sum(values: Array) -> Array:
    """A fast `cumsum` of finite values along the last axis, a multiple of `LANES` in length."""
    groups = values.reshape(*values.shape[:-1], -1, LANES)
    within = groups[..., :1]
    for first in range(1, LANES):
        reaches = (np.arange(LANES) >= first).astype(values.dtype)
        within = within + reaches * groups[..., first : first + 1]
    if groups.shape[-2] > 1:
        before = jnp.cumsum(within[..., :-1, -1:], axis=-2)
        within += jnp.concatenate([jnp.zeros_like(before[..., :1, :]), before], axis=-2)
    return within.reshape(values.shape)


def take(values: Array, index: Array) -> Array:
    """`values[index]` for indices that are known to be in range."""
    return values.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def window(values: Any, start: Array | int, size: int) -> Array:
    """`values[start : start + size]`, which must be in range."""
    return lax.dynamic_slice_in_dim(values, jnp.uint32(start), size)


def set_window(values: Array, start: Array | int, new: Array | np.ndarray) -> Array:
    """`values` with `new` from `start` on, which must leave room for it."""
    return lax.dynamic_update_slice_in_dim(values, new, jnp.uint32(start), 0)


def add_windows(flat: Array, start: Array, windows: Array) -> Array:
    """Add each row of `windows` to `flat` from its `start` on, unless it overruns the end."""
    layout = lax.ScatterDimensionNumbers((1,), (), (0,))
    return lax.scatter_add(flat, start[:, None], windows, layout, mode="drop")
