"""Refusals of a channel that a formula does not cover or of a bad argument, and warnings.

Under `jit` and `vmap` Python cannot see a value, so what would be refused or doubted is NaN.
"""

import math
import warnings
from collections.abc import Collection
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from uwbjax.errors import InputError, UwbWarning
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import Number, is_traced

# What the standards' generators add to the process that the papers analyse.
IDEALIZED_AWAY = {
    "horizon": None,
    "cluster_count": None,
    "fixed_energy": False,
    "ray_decay_slope": None,
}


class NotCoveredError(InputError):
    """The theory has no formula for this channel. A task then simulates."""


def not_covered(subject: str, parts: str, remedy: str = "") -> NotCoveredError:
    """The refusal of a channel with these `parts`, which names the ways out."""
    return NotCoveredError(
        f"The theory of {subject} does not cover a channel with {parts}. uwbjax.link and the tasks "
        "bep, outage, rake, energy and spectral take any channel; other statistics can be "
        f"estimated from uwbjax.simulate.{remedy}"
    )


def require_covered(channel: Channel, subject: str, covered: Collection[str] = ()) -> None:
    """Refuse a channel that uses an extension other than those `covered`."""
    if not isinstance(channel, Channel):
        raise InputError(
            f"The first argument must be a Channel, such as uwbjax.preset('cm3'); got {channel!r}."
        )
    if beyond := [name for name in channel.extensions if name not in covered]:
        remedy = ""
        if set(beyond) <= set(IDEALIZED_AWAY):
            remedy = " theory.idealized(channel) is a similar channel, with endless clusters."
        raise not_covered(subject, ", ".join(beyond), remedy)


def checked(
    name: str,
    value: Any,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    infinite: bool = False,
    exclusive: bool = False,
) -> Array:
    """`value` as floats in [low, high], or in (low, high) if `exclusive`; `name` holds its unit."""
    array: Any = jnp.asarray(value, float) if is_traced(value) else _real_array(name, value)
    good = (array > low) & (array < high) if exclusive else (array >= low) & (array <= high)
    good &= infinite | (abs(array) < math.inf)
    if is_traced(value):
        return _nan_unless(good, array)
    if not good.all():
        above, below = ("above", "below") if exclusive else ("at least", "at most")
        wanted = ["a number" if infinite else "a finite number"]
        wanted += [f"{above} {low:g}"] if low > -math.inf else []
        wanted += [f"{below} {high:g}"] if high < math.inf else []
        raise InputError(f"{name} must be {', '.join(wanted)}; got {array[~good].flat[0]:g}.")
    with jax.ensure_compile_time_eval():  # so that it can be checked again inside jit
        return jnp.asarray(array.astype(float))


def complex_parts(name: str, value: Any) -> list[Array]:
    """A finite real number as [value], and a complex one as [real part, imaginary part]."""
    is_complex = any(np.iscomplexobj(leaf) for leaf in jax.tree.leaves(value))
    if not is_complex:
        return [checked(name, value)]
    array = jnp.asarray(value) if is_traced(value) else np.asarray(value)
    return [checked(name, array.real), checked(name, array.imag)]


def from_parts(parts: list[Array]) -> Array:
    return parts[0] if len(parts) == 1 else jax.lax.complex(*parts)


def ordered(first_name: str, first: Array, last_name: str, last: Array) -> Array:
    """`last`, which may not be below `first`."""
    if is_traced(first, last):
        return _nan_unless(last >= first, last)
    try:
        backwards = np.asarray(last) < np.asarray(first)
    except ValueError:
        shapes = f"{first.shape} and {last.shape}"
        raise InputError(f"{first_name} and {last_name} have shapes {shapes}.") from None
    if backwards.any():
        raise InputError(f"{last_name} must be at least {first_name}; got {last} and {first}.")
    return last


def checked_window(start: Any, stop: Any) -> tuple[Array, Array]:
    """The ends [ns] of a window of delays; `stop` may be infinite."""
    start = checked("start [ns]", start, 0)
    return start, ordered("start", start, "stop [ns]", checked_length("stop", stop))


def checked_length(name: str, value: Any) -> Array:
    """A delay [ns] from 0 to infinity."""
    return checked(f"{name} [ns]", value, 0, infinite=True)


def warn_or_nan_unless(value: Array, trusted: Number, doubt: str) -> Array:
    """`value`, with the warning `doubt` unless it is `trusted` everywhere."""
    if is_traced(trusted):
        return _nan_unless(trusted, value)
    caution(~np.asarray(trusted), doubt)
    return value


def caution(where: Number, message: str) -> None:
    """Warn if `where` is known to hold anywhere."""
    if not is_traced(where) and np.any(np.asarray(where)):
        warnings.warn(message, UwbWarning, stacklevel=3)


def by_precision(float64: float, float32: float) -> float:
    """The number for the precision in force."""
    return float64 if jnp.result_type(float) == jnp.float64 else float32


def _nan_unless(good: Array, value: Array) -> Array:
    return value * jnp.where(good, 1, jnp.nan)  # a product, so that the gradient is NaN too


def _real_array(name: str, value: Any) -> Any:
    try:
        array = np.asarray(value)
    except ValueError:  # a ragged list
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be a real number or an array of them; got {value!r}.")
    return array
