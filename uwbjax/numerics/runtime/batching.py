"""Batches and derivatives of a function that makes a table from a few numbers, in much memory."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_batching import sequential_vmap
from jax.flatten_util import ravel_pytree
from jaxtyping import Array


def one_at_a_time(function: Callable[..., Array]) -> Callable[..., Array]:
    """`function`, which `vmap` now runs in a loop: memory stays bounded, and `cond` still skips.

    Its keywords are static. Its Jacobian is always taken forwards, and in that loop too: with so
    few inputs this compiles faster than the reverse pass, and stores nothing.
    """

    @functools.wraps(function)
    def call(*arrays: Any, **options: Any) -> Array:
        numbers, unravel = ravel_pytree(arrays)
        return _looped(lambda numbers: function(*unravel(numbers), **options))(numbers)

    return call


def _looped(function: Callable[[Array], Any]) -> Callable[[Array], Any]:
    def with_jacobian(numbers: Array) -> Any:
        along = functools.partial(jax.jvp, function, (numbers,))
        return jax.vmap(along, out_axes=(None, -1))((jnp.eye(len(numbers)),))

    def derivative(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
        value, jacobian = _looped(with_jacobian)(*primals)
        return value, jax.tree.map(lambda part: jnp.sum(part * tangents[0], axis=-1), jacobian)

    looped = jax.custom_jvp(sequential_vmap(function))
    looped.defjvp(derivative)
    return looped
