"""Batches and derivatives of a function that makes a table from a few numbers, in much memory."""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap
from jax.flatten_util import ravel_pytree
from jaxtyping import Array

from uwbjax.numerics.runtime.settings import standard_promotion

BATCH_BYTES = 2**30  # of working memory, which every accelerator can spare
_WORKING_TABLES = 2048  # making a table takes at most this many times its size

Tabulate = Callable[[Array], Any]


def in_batches(function: Callable[..., Array]) -> Callable[..., Array]:
    """`function`, whose working memory under `vmap` is now bounded.

    An accelerator makes as many tables side by side as fit in `BATCH_BYTES`. A CPU makes one at a
    time, which stays in its cache and lets `cond` skip work.

    Its keywords are static. Its Jacobian is always taken forwards, and in those batches too: with
    so few inputs this compiles faster than the reverse pass, and stores nothing.
    """

    @functools.wraps(function)
    def call(*arrays: Any, **options: Any) -> Array:
        numbers, unravel = ravel_pytree(arrays)
        return _differentiable(lambda numbers: function(*unravel(numbers), **options))(numbers)

    return call


def _differentiable(function: Tabulate) -> Tabulate:
    function = standard_promotion()(function)  # JAX may call it later, under other settings

    def with_jacobian(numbers: Array) -> Any:
        along = functools.partial(jax.jvp, function, (numbers,))
        return jax.vmap(along, out_axes=(None, -1))((jnp.eye(len(numbers)),))

    @standard_promotion()
    def derivative(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
        value, jacobian = _differentiable(with_jacobian)(*primals)
        return value, jax.tree.map(lambda part: jnp.sum(part * tangents[0], axis=-1), jacobian)

    @jax.custom_jvp
    def one(numbers: Array) -> Any:
        return jax.tree.map(lambda part: part[0], _over_rows(jax.jit(function))(numbers[None]))

    one.defjvp(derivative)
    return one


def _over_rows(function: Tabulate) -> Tabulate:
    """`function` of each row. Every `vmap` around it only adds rows."""

    @custom_vmap
    def mapped(rows: Array) -> Any:
        if len(rows) == 1:
            return jax.tree.map(lambda part: part[None], function(rows[0]))
        return lax.platform_dependent(
            rows,
            cpu=functools.partial(lax.map, function),
            default=functools.partial(_side_by_side, function),
        )

    @mapped.def_vmap
    def merge(_size: int, _is_batched: Any, rows: Array) -> tuple[Any, Any]:
        tables = mapped(rows.reshape(-1, rows.shape[-1]))
        tables = jax.tree.map(lambda part: part.reshape(*rows.shape[:2], *part.shape[1:]), tables)
        return tables, jax.tree.map(lambda _: True, tables)

    return mapped


def _side_by_side(function: Tabulate, rows: Array) -> Any:
    tables = jax.tree.leaves(jax.eval_shape(function, jnp.zeros(rows.shape[1:], rows.dtype)))
    working = _WORKING_TABLES * sum(table.size * table.dtype.itemsize for table in tables)
    batches = max(1, math.ceil(len(rows) / max(1, BATCH_BYTES // working)))
    size = math.ceil(len(rows) / batches)
    # Equal batches, so that a remainder needs no program of its own.
    padded = jnp.concatenate([rows, rows[: batches * size - len(rows)]])
    found = lax.map(jax.vmap(function), padded.reshape(batches, size, rows.shape[1]))
    return jax.tree.map(lambda part: lax.collapse(part, 0, 2)[: len(rows)], found)
