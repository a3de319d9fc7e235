"""Batches of a function whose working memory is far larger than its result."""

from collections.abc import Callable
from typing import Any

import jax
from jax.custom_batching import sequential_vmap


def one_at_a_time(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, which `vmap` now runs in a loop: memory stays bounded, and `cond` still skips.

    Such a loop has no reverse mode, so derivatives go through the plain function.
    """
    looped = jax.custom_jvp(sequential_vmap(function))
    looped.defjvp(lambda primals, tangents: jax.jvp(function, primals, tangents))
    return looped
