"""How a formula written for scalars becomes a function of arrays."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from uwbjax.errors import InputError
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import Number
from uwbjax.numerics.runtime.varying import varying_like


def broadcasting(formula: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `formula(channel, *numbers, **options)`, broadcast over all of those numbers.

    The channel's own numbers broadcast too, and stay traced; `options` are static. Work that does
    not depend on an array is done once for all its elements. NaN in gives NaN out.
    """

    @functools.partial(jax.jit, static_argnums=0)
    def compiled(options: tuple[tuple[str, Any], ...], *arguments: Any) -> Any:
        leaves, structure = jax.tree.flatten(arguments)
        try:
            jnp.broadcast_shapes(*map(jnp.shape, leaves))
        except ValueError:
            shapes = " and ".join(str(leaf.shape) for leaf in leaves if leaf.ndim)
            raise InputError(f"Arrays of shapes {shapes} do not broadcast together.") from None

        def scalar(*values: Array) -> Any:
            values = varying_like(lambda: values, values)
            result = formula(*jax.tree.unflatten(structure, values), **dict(options))
            mark = jnp.where(jnp.isnan(jnp.stack(values)).any(), jnp.nan, 1)
            return jax.tree.map(lambda part: part * mark, result)

        return jnp.vectorize(scalar)(*(jnp.asarray(leaf, float) for leaf in leaves))

    @functools.wraps(formula)
    def call(channel: Channel, *numbers: Any, **options: Any) -> Any:
        return compiled(tuple(options.items()), channel, *numbers)

    return call


def clip_infinite_delay(channel: Channel, delay: Number) -> Array:
    """`delay`, or in place of a far or infinite one, a delay by which all power has underflowed."""
    far = jax.lax.stop_gradient(800 * jnp.maximum(channel.cluster_decay, channel.ray_decay))
    return jnp.where(delay > far, far, delay)
