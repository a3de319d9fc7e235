"""Loops and branches under `shard_map`, which checks on which devices each value may differ."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp

Tree = TypeVar("Tree")


def varying_like(reference: Callable[[], Any], tree: Tree) -> Tree:
    """`tree`, marked as differing between devices wherever a leaf of `reference()` does.

    A loop's first state needs that, and a branch that returns a constant. Outside `shard_map` this
    does nothing, and does not call `reference`.
    """
    if not jax.sharding.get_abstract_mesh().manual_axes:
        return tree
    zero = sum(jnp.zeros_like(leaf, jnp.int8).sum() for leaf in jax.tree.leaves(reference()))
    return jax.tree.map(lambda leaf: leaf + jnp.asarray(zero, jnp.result_type(leaf)), tree)
