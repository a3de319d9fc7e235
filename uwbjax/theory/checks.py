"""Refusals: of a channel that a formula does not cover, and of an argument out of range."""

import math
from collections.abc import Collection

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from uwbjax.errors import InputError
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import is_traced


def require_covered(channel: Channel, subject: str, covered: Collection[str] = ()) -> None:
    """Refuse a channel that uses an extension other than those `covered`."""
    if not isinstance(channel, Channel):
        raise InputError(
            f"The first argument must be a Channel, such as uwbjax.preset('cm3'); got {channel!r}."
        )
    if beyond := [name for name in channel.extensions if name not in covered]:
        raise InputError(
            f"The theory of {subject} does not cover a channel with {', '.join(beyond)}. Estimate "
            "it from uwbjax.simulate, or use a plain channel such as cm1 to cm4."
        )


def checked(
    name: str,
    value: ArrayLike,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    infinite: bool = False,
    exclusive: bool = False,
) -> Array:
    """`value` as floats in [low, high], or (low, high) if `exclusive`; `name` holds its unit.

    A traced value cannot be refused, so it becomes NaN where it is out of range.
    """
    array = jnp.asarray(value, float) if is_traced(value) else np.asarray(value)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be a real number or an array of them; got {value!r}.")
    good = (array >= low) & (array <= high) & (infinite | (abs(array) < math.inf))
    if exclusive:
        good &= (array != low) & ((array != high) | (infinite and high == math.inf))
    if is_traced(value):
        return jnp.where(good, array, jnp.nan)
    if not good.all():
        above, below = ("above", "below") if exclusive else ("at least", "at most")
        wanted = ["a number" if infinite else "a finite number"]
        wanted += [f"{above} {low:g}"] * (low > -math.inf) + [f"{below} {high:g}"] * (
            high < math.inf
        )
        raise InputError(f"{name} must be {', '.join(wanted)}; got {array[~good].flat[0]:g}.")
    with jax.ensure_compile_time_eval():  # so that it can still be checked inside jit
        return jnp.asarray(array, float)


def ordered(first_name: str, first: Array, last_name: str, last: Array) -> Array:
    """`last`, which may not be below `first`; NaN where it is, if either is traced."""
    if is_traced(first, last):
        return jnp.where(last >= first, last, jnp.nan)
    if np.any(np.asarray(last) < np.asarray(first)):
        raise InputError(f"{last_name} must be at least {first_name}; got {last} and {first}.")
    return last
