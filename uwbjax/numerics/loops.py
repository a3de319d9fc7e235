"""Array operations in the forms that XLA's CPU compiler turns into fast loops."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array

Value = TypeVar("Value")
Result = TypeVar("Result")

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


def as_one_kernel(opaque: Array, function: Callable[[Value], Result], value: Value) -> Result:
    """`function(value)`, compiled with its loops and branches into one routine for the CPU.

    Otherwise each operation is launched apart, which takes as long as drawing a block of rays.
    The mark is the one that XLA gives its own small loops. The function can hold no scatter, sort,
    FFT or library call, and the first array of its result must be used. For `opaque`, see
    `computed_once`.
    """
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(value)

    @jax.jit
    def kernel(opaque: Array, closed_over: list[Array], given: list[Array]) -> list[Array]:
        first, *others = jax.core.eval_jaxpr(traced.jaxpr, closed_over, *given)
        # XLA aborts on a kernel with an unused input, so the result seems to depend on them all.
        witness = sum(jnp.ravel(x)[0] != 0 for x in (*closed_over, *given))
        return [jnp.where(opaque, first, jnp.asarray(witness, first.dtype)), *others]

    results = kernel(opaque, traced.consts, jax.tree.leaves(value))
    marked = set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")
    return jax.tree.unflatten(jax.tree.structure(shapes), marked)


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


def window(values: Array, start: Array, size: int) -> Array:
    """`values[start : start + size]`, which must be in range."""
    return lax.dynamic_slice_in_dim(values, jnp.uint32(start), size)


def set_window(values: Array, start: Array, new: Array) -> Array:
    """`values` with `new` from `start` on, which must leave room for it."""
    return lax.dynamic_update_slice_in_dim(values, new, jnp.uint32(start), 0)


def add_windows(flat: Array, start: Array, windows: Array) -> Array:
    """Add each row of `windows` to `flat` from its `start` on, unless it overruns the end."""
    layout = lax.ScatterDimensionNumbers((1,), (), (0,))
    return lax.scatter_add(flat, start[:, None], windows, layout, mode="drop")
