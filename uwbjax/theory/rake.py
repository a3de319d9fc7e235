"""Taps, and the rake that combines the first of them by maximal ratio.

Tap l is the gain sum Φ_l of the bin [0, Δ/2), [Δ/2, 3Δ/2), ... for the `spacing` Δ in ns. The rake
gathers H = Σ|Φ_l|² over its `fingers`, so its SNR is ρH. With `from_first_path` the bins start at
the first path.
"""

import math
import operator
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from uwbjax.errors import InputError
from uwbjax.model.channel import Channel
from uwbjax.model.fading import Lognormal
from uwbjax.model.parameters import Number, is_traced
from uwbjax.numerics.runtime.settings import standard_settings
from uwbjax.theory.calls import broadcasting, clip_infinite_delay
from uwbjax.theory.checks import by_precision, checked, require_covered, warn_or_nan_unless
from uwbjax.theory.energy import mean_energy
from uwbjax.theory.gain_sums import gain_sum_joint_cf
from uwbjax.theory.laws import aligned
from uwbjax.theory.tap_states import closing, first_tap_and_step, product

_FINGER_BITS = 30
_MOST_ORDER = 10  # its matrices have 1,185 rows


@standard_settings
def rake_mean(
    channel: Channel, fingers: Number, spacing: Number, *, from_first_path: bool = False
) -> Array:
    """The mean energy that a rake gathers.

    Tap Φ_l is the sum of the gains in its bin. A maximal-ratio rake on the first taps gathers the
    energy H = Σ|Φ_l|² over its fingers, so its SNR is ρH.

    Args:
        channel: the channel model.
        fingers: the number of taps combined; may be infinite.
        spacing: Δ [ns]. The taps are the bins [0, Δ/2), [Δ/2, 3Δ/2), ...
        from_first_path: count delays from the first path, as a receiver does, and not from 0.

    Returns:
        The mean of H [linear], broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.rake_mean(cm1, 8, spacing=2.0)
        >>> print(f"{value:.3f}")
        0.941
    """
    return _mean(channel, *_checked(channel, fingers, spacing), from_first_path=from_first_path)


@standard_settings
def rake_variance(
    channel: Channel, fingers: Number, spacing: Number, *, from_first_path: bool = False
) -> Array:
    """The variance of the energy that a rake gathers.

    Tap Φ_l is the sum of the gains in its bin. A maximal-ratio rake on the first taps gathers the
    energy H = Σ|Φ_l|² over its fingers, so its SNR is ρH.

    Args:
        channel: the channel model.
        fingers: the number of taps combined; may be infinite.
        spacing: Δ [ns]. The taps are the bins [0, Δ/2), [Δ/2, 3Δ/2), ...
        from_first_path: count delays from the first path, as a receiver does, and not from 0.

    Returns:
        Var H [linear power squared], broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.rake_variance(cm1, 8, spacing=2.0)
        >>> print(f"{value:.2f}")
        1.39
    """
    fading = amount_of_fading(channel, fingers, spacing, from_first_path=from_first_path)
    return fading * rake_mean(channel, fingers, spacing, from_first_path=from_first_path) ** 2


@standard_settings
def amount_of_fading(
    channel: Channel, fingers: Number, spacing: Number, *, from_first_path: bool = False
) -> Array:
    """The amount of fading of a rake: Var H / E[H]², which is 1 for one Rayleigh path.

    Tap Φ_l is the sum of the gains in its bin. A maximal-ratio rake on the first taps gathers the
    energy H = Σ|Φ_l|² over its fingers, so its SNR is ρH.

    Args:
        channel: the channel model.
        fingers: the number of taps combined; may be infinite.
        spacing: Δ [ns]. The taps are the bins [0, Δ/2), [Δ/2, 3Δ/2), ...
        from_first_path: count delays from the first path, as a receiver does, and not from 0.

    Returns:
        The ratio, broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.amount_of_fading(cm1, 8, spacing=2.0)
        >>> print(f"{value:.2f}")
        1.57
    """
    rake = _checked(channel, fingers, spacing)
    value, error = _fading(channel, *rake, from_first_path=from_first_path)
    return warn_or_nan_unless(
        value,
        ~(error > 1e-3 * value) | (value == 0),
        "Rounding may have taken more than 0.1 % of the rake's variance. Turn on jax_enable_x64.",
    )


@standard_settings
def rake_moment(
    channel: Channel, order: int, fingers: Number, spacing: Number, *, from_first_path: bool = False
) -> Array:
    """A moment E[H^order] of the energy that a rake gathers.

    Tap Φ_l is the sum of the gains in its bin. A maximal-ratio rake on the first taps gathers the
    energy H = Σ|Φ_l|² over its fingers, so its SNR is ρH.

    Args:
        channel: the channel model.
        order: a whole number from 1 to 10.
        fingers: the number of taps combined; may be infinite.
        spacing: Δ [ns]. The taps are the bins [0, Δ/2), [Δ/2, 3Δ/2), ...
        from_first_path: count delays from the first path, as a receiver does, and not from 0.

    Returns:
        The moment, broadcast over all arguments but the order.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.rake_moment(cm1, 2, fingers=8, spacing=2.0)
        >>> print(f"{value:.2f}")
        2.28
    """
    rake, order = _checked(channel, fingers, spacing), checked_whole("order", order, 1, _MOST_ORDER)
    return _finite(_moment(channel, *rake, order=order, from_first_path=from_first_path))


@standard_settings
def tap_moment(
    channel: Channel, orders: Sequence[int], spacing: Number, *, from_first_path: bool = False
) -> Array:
    """A joint moment E Π Φ_l^orders[l] of the first taps.

    Tap Φ_l is the sum of the gains in its bin. With real gains an odd order makes the moment 0.
    Complex taps enter by their magnitudes, to even orders.

    Args:
        channel: the channel model.
        orders: a whole number for each tap from the first on; their sum is at most 20.
        spacing: Δ [ns]. The taps are the bins [0, Δ/2), [Δ/2, 3Δ/2), ...
        from_first_path: count delays from the first path, as a receiver does, and not from 0.

    Returns:
        The moment, broadcast over the channel and the spacing.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.tap_moment(cm1, (2, 0, 2), spacing=1.0)
        >>> print(f"{value:.3g}")
        0.0353
    """
    _, spacing = _checked(channel, 1, spacing)
    if np.ndim(orders) != 1:
        raise InputError(f"orders must list a whole number for each tap; got {orders!r}.")
    orders = tuple(checked_whole("Each order", order, 0, 2 * _MOST_ORDER) for order in orders)
    checked_whole("The sum of the orders", sum(orders), 1, 2 * _MOST_ORDER)
    if channel.phase != "sign" and any(order % 2 for order in orders):
        raise InputError(f"With uniform phases all orders must be even; got {orders}.")
    return _finite(_tap_moment(channel, spacing, orders=orders, from_first_path=from_first_path))


@standard_settings
def tap_cf(
    channel: Channel, nu: Number, spacing: Number, *, from_first_path: bool = False
) -> Array:
    """The joint characteristic function E exp(j Σ ν_l Φ_l) of the first taps.

    Tap Φ_l is the sum of the gains in its bin. With uniform phases this is of the real parts.

    Args:
        channel: the channel model.
        nu: [..., taps], in 1/amplitude.
        spacing: Δ [ns]. The taps are the bins [0, Δ/2), [Δ/2, 3Δ/2), ...
        from_first_path: count delays from the first path, as a receiver does, and not from 0.

    Returns:
        The function, which is real, broadcast over all but the last axis of `nu`.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.tap_cf(cm1, [3.0, 2.0], spacing=1.0)
        >>> print(f"{value:.3f}")
        0.462
    """
    _, spacing = _checked(channel, 1, spacing)
    nu = jnp.atleast_1d(checked("nu", nu))
    edges = spacing[..., None] * jnp.maximum(jnp.arange(nu.shape[-1] + 1) - 0.5, 0)
    return gain_sum_joint_cf(channel, nu, edges, from_first_path=from_first_path)


def _scalar_mean(channel: Channel, fingers: Array, spacing: Array, from_first_path: bool) -> Array:
    stop = (jnp.minimum(fingers, 2**_FINGER_BITS) - 0.5) * spacing
    return mean_energy(channel, jnp.zeros(()), clip_infinite_delay(channel, stop), from_first_path)


def _scalar_moment(
    channel: Channel, fingers: Array, spacing: Array, order: int, from_first_path: bool
) -> Array:
    seen, scale = _seen(channel, order, from_first_path)
    moments, step = first_tap_and_step(seen, spacing, order)
    later = jnp.minimum(fingers, 2**_FINGER_BITS).astype(jnp.int32) - 1

    # Powers by squaring cost the same for any number of fingers, and serve all of an array.
    def advance(state: tuple[Array, Array], bit: Array) -> tuple[tuple[Array, Array], None]:
        moments, leap = state
        moments = jnp.where((later >> bit) & 1, product(leap, moments), moments)
        return (moments, product(leap, leap)), None

    state = product(closing(order), moments), product(closing(order), step)
    (moments, _), _ = jax.lax.scan(advance, state, jnp.arange(_FINGER_BITS, dtype=jnp.int32))
    return scale * moments[-1]


_mean, _moment = broadcasting(_scalar_mean), broadcasting(_scalar_moment)


@broadcasting
def _fading(
    channel: Channel, fingers: Array, spacing: Array, from_first_path: bool
) -> tuple[Array, Array]:
    """The amount of fading, and its rounding error, which grows with the taps that count."""
    unit = channel.replace(power=1.0)
    mean = _scalar_mean(unit, fingers, spacing, from_first_path)
    ratio = _scalar_moment(unit, fingers, spacing, 2, from_first_path) / mean**2
    taps = jnp.minimum(fingers, jnp.maximum(channel.cluster_decay, channel.ray_decay) / spacing)
    return jnp.maximum(ratio - 1, 0), ratio * (4 + taps) * by_precision(4e-16, 2e-7)


@broadcasting
def _tap_moment(
    channel: Channel, spacing: Array, orders: tuple[int, ...], from_first_path: bool
) -> Array:
    if any(order % 2 for order in orders):
        return 0 * spacing
    degree = sum(orders) // 2
    seen, scale = _seen(channel, degree, from_first_path)
    moments, step = first_tap_and_step(seen, spacing, degree)
    for order in orders:
        closed = product(closing(degree, order // 2), moments)
        moments = product(step, closed)
    return scale * closed[-1]


def _seen(channel: Channel, degree: int, from_first_path: bool) -> tuple[Channel, Array]:
    """The channel from where the bins start, and the moment of what scales all of its powers."""
    seen, scale = aligned(channel, from_first_path, degree)
    return seen, scale * channel.power**degree * Lognormal(channel.shadowing_db).moment(degree)


def _checked(channel: Channel, fingers: Number, spacing: Number) -> tuple[Array, Array]:
    require_covered(channel, "taps and rakes")
    fingers = checked("fingers", fingers, 1, infinite=True)
    if is_traced(fingers):
        fingers = jnp.where(fingers == jnp.floor(fingers), fingers, jnp.nan)
    elif np.any(np.asarray(fingers) != np.floor(np.asarray(fingers))):
        raise InputError(f"fingers must be whole numbers; got {fingers}.")
    return fingers, checked("spacing [ns]", spacing, 0, exclusive=True)


def checked_whole(name: str, value: Any, low: int, high: int) -> int:
    if not isinstance(value, int | np.integer) or not low <= value <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}; got {value!r}.")
    return operator.index(value)


def _finite(moment: Array) -> Array:
    doubt = "The moment overflows this precision. Lower its order, or turn on jax_enable_x64."
    return warn_or_nan_unless(moment, abs(moment) < math.inf, doubt)
