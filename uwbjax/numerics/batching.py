"""Batches of a function whose working memory is far larger than its result."""

import functools
from collections.abc import Callable
from typing import Any

import jax
from jax.custom_batching import sequential_vmap


def one_at_a_time(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, which `vmap` now runs in a loop: memory stays bounded, and `cond` still skips.

    Its keywords are static. Such a loop has no reverse mode, so derivatives take the plain route.
    """

    @functools.wraps(function)
    def call(*arrays: Any, **options: Any) -> Any:
        plain = functools.partial(function, **options)
        looped = jax.custom_jvp(sequential_vmap(plain))
        looped.defjvp(lambda primals, tangents: jax.jvp(plain, primals, tangents))
        return looped(*arrays)

    return call
