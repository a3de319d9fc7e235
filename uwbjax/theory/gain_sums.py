"""The sum Φ of the gains in a window of delays [ns]: a tap of a receiver that cannot resolve them.

With uniform phases Φ is complex and circular, and the distribution is that of its real part.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from uwbjax.errors import InputError
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import Number, is_traced
from uwbjax.numerics.integrals.inversion import tail_tables
from uwbjax.numerics.integrals.tables import Grid, at_scale, interpolated
from uwbjax.numerics.runtime.settings import standard_settings
from uwbjax.theory.calls import broadcasting
from uwbjax.theory.checks import (
    by_precision,
    checked,
    checked_length,
    checked_window,
    ordered,
    require_covered,
    warn_or_nan_unless,
)
from uwbjax.theory.counts import log_empty
from uwbjax.theory.energy import mean_energy, window_energy
from uwbjax.theory.laws import LEAST_KURTOSIS, vouched_fading
from uwbjax.theory.transform import Windows, complement_table

_GRID = Grid(-24, 64, 32)  # in ln(ν²Ω)
_TOP = 52  # above this, averages and the inversion reach past the grid


@standard_settings
def gain_sum_variance(channel: Channel, start: Number, stop: Number) -> Array:
    """The variance E|Φ|² of the sum Φ of the gains in a window of delays.

    It equals the window's mean energy. Sums over disjoint windows are uncorrelated.

    Args:
        channel: the channel model.
        start: [ns] the first delay of the window, which includes its ends.
        stop: [ns] its last delay; may be infinite.

    Returns:
        The variance [linear power], broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.gain_sum_variance(cm1, 1.0, 2.0)
        >>> print(f"{value:.3g}")
        0.135
    """
    return window_energy(channel, start, stop)


@standard_settings
def gain_sum_cf(channel: Channel, nu: Number, start: Number, stop: Number) -> Array:
    """The characteristic function E exp(jνΦ) of the sum of the gains in a window.

    Φ is the sum of the gains of the paths in the window: one tap of a receiver that cannot resolve
    them. With uniform phases Φ is complex, and this is of its real part.

    Args:
        channel: the channel model.
        nu: ν [1/amplitude].
        start: [ns] the first delay of the window, which includes its ends.
        stop: [ns] its last delay; may be infinite.

    Returns:
        The function, which is real and even, and tends to `empty_probability` as ν grows. It is
        broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.gain_sum_cf(cm1, 3.0, 1.0, 2.0)
        >>> print(f"{value:.3f}")
        0.624
    """
    require_covered(channel, "gain sums")
    return _vouched_cf(channel, *_cf(channel, checked("nu", nu), *checked_window(start, stop)))


@standard_settings
def gain_sum_joint_cf(
    channel: Channel, nu: Number, edges: Number, *, from_first_path: bool = False
) -> Array:
    """The joint characteristic function E exp(j Σ ν_l Φ_l) of adjoining windows' gain sums.

    It is not the product of the windows' own functions, since clusters link them. For windows that
    lie apart, give the gap between them a ν of 0. With uniform phases it is of the real parts.

    Args:
        channel: the channel model.
        nu: [..., windows], in 1/amplitude.
        edges: [..., windows + 1] ascending delays [ns].
        from_first_path: count delays from the first path, as a receiver does, and not from 0.

    Returns:
        The function, which is real, broadcast over all but the last axes.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.gain_sum_joint_cf(cm1, [3.0, 2.0], [0.0, 0.5, 1.5])
        >>> print(f"{value:.3f}")
        0.462
    """
    require_covered(channel, "gain sums")
    nu, edges = checked("nu", nu), checked_length("edges", edges)
    if nu.ndim == 0 or nu.shape[-1] == 0 or edges.shape[-1:] != (nu.shape[-1] + 1,):
        raise InputError(
            f"nu needs one value for each window and edges one more, along their last axes; got "
            f"shapes {nu.shape} and {edges.shape}."
        )
    known: Any = edges if is_traced(edges) else np.asarray(edges)  # so its slices stay concrete
    starts = checked("Each edge but the last [ns]", known[..., :-1])
    stops = ordered("the one before", starts, "Each edge [ns]", known[..., 1:])
    columns = [jnp.unstack(array, axis=-1) for array in (nu, stops)]
    found = _joint_cf(channel, *columns, starts[..., 0], from_first_path=from_first_path)
    return _vouched_cf(channel, *found)


@standard_settings
def gain_sum_cdf(channel: Channel, x: Number, start: Number, stop: Number) -> Array:
    """The cumulative distribution function P(Φ ≤ x) of the sum of the gains in a window.

    Φ is the sum of the gains of the paths in the window: one tap of a receiver that cannot resolve
    them. With uniform phases Φ is complex, and this is of its real part.

    Args:
        channel: the channel model.
        x: [amplitude].
        start: [ns] the first delay of the window, which includes its ends.
        stop: [ns] its last delay; may be infinite.

    Returns:
        The probability, which jumps by `empty_probability` at 0, broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.gain_sum_cdf(cm1, 0.3, 1.0, 2.0)
        >>> print(f"{value:.3f}")
        0.841
    """
    return _distribution(channel, x, start, stop, density=False)


@standard_settings
def gain_sum_pdf(channel: Channel, x: Number, start: Number, stop: Number) -> Array:
    """The probability density of the sum of the gains in a window, without its atom at 0.

    Φ is the sum of the gains of the paths in the window: one tap of a receiver that cannot resolve
    them. With uniform phases Φ is complex, and this is of its real part.

    Args:
        channel: the channel model.
        x: [amplitude].
        start: [ns] the first delay of the window, which includes its ends.
        stop: [ns] its last delay; may be infinite.

    Returns:
        The density [1/amplitude], whose integral is 1 - `empty_probability`, broadcast over the
        arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.gain_sum_pdf(cm1, 0.3, 1.0, 2.0)
        >>> print(f"{value:.2f}")
        0.65
    """
    return _distribution(channel, x, start, stop, density=True)


def _table(
    channel: Channel, scales: Array, stops: Array, start: Array, from_first_path: bool = False
) -> Array:
    """1 - E exp(j Σ ν√scale·Φ) against ln(ν²Ω), for windows that begin at `start`."""
    first = jnp.where(start == 0, scales[0], 0)
    windows = Windows(jnp.append(start, stops), jnp.append(0, scales), first)
    kernel = "cosine" if channel.phase == "sign" else "bessel"
    return complement_table(
        channel, windows, kernel=kernel, grid=_GRID, from_first_path=from_first_path
    )


@broadcasting
def _cf(channel: Channel, nu: Array, start: Array, stop: Array) -> tuple[Array, Array]:
    y = nu**2 * channel.power
    return 1 - at_scale(_GRID, _table(channel, jnp.ones(1), stop, start), y), y


@broadcasting
def _joint_cf(
    channel: Channel, nu: list[Array], stops: list[Array], start: Array, from_first_path: bool
) -> tuple[Array, Array]:
    squares = jnp.stack(nu) ** 2
    largest = jax.lax.stop_gradient(jnp.where(squares.any(), squares.max(), 1))
    table = _table(channel, squares / largest, jnp.stack(stops), start, from_first_path)
    y = largest * channel.power
    return 1 - at_scale(_GRID, table, y), y


def _vouched_cf(channel: Channel, value: Array, y: Array) -> Array:
    value = warn_or_nan_unless(
        vouched_fading(value, channel),
        channel.ray_fading.moment(2) >= LEAST_KURTOSIS,
        "Rays that fade by under 1 dB (Nakagami m over 20) make the characteristic function swing "
        "faster than its table resolves. Trust it only while ν√power is under about 10.",
    )
    return warn_or_nan_unless(
        value,
        ~(jnp.log(y) > _TOP),
        "ν√power is over 1e11, beyond the table: the characteristic function is extrapolated.",
    )


def _distribution(channel: Channel, x: Number, start: Number, stop: Number, density: bool) -> Array:
    require_covered(channel, "gain sums")
    x = checked("x", x, infinite=True)
    value, error = _inverted(channel, x, *checked_window(start, stop), density=density)
    limit = by_precision(1e-4, 1e-2) if density else by_precision(1e-6, 1e-4)
    return warn_or_nan_unless(
        vouched_fading(value, channel),
        ~(error > limit),
        f"The inversion's estimated error is over {limit:g}. The law has detail finer than it "
        "resolves, as with rays that hardly fade or very near 0. Check against uwbjax.simulate.",
    )


@broadcasting
def _inverted(
    channel: Channel, x: Array, start: Array, stop: Array, density: bool
) -> tuple[Array, Array]:
    """The distribution and its absolute error, or the density and its error relative to scale."""
    tables = tail_tables(_GRID, _table(channel, jnp.ones(1), stop, start), power=2)
    mass = jnp.where(channel.los & (start == 0), 1, -jnp.expm1(log_empty(channel, start, stop)))
    size = jnp.sqrt(mean_energy(channel, start, stop) / jnp.where(mass > 0, mass, 1))
    size = jax.lax.stop_gradient(jnp.where(size > 0, size, 1))
    root = jnp.sqrt(channel.power)

    def tails(x: Array) -> Array:
        return jax.vmap(lambda table: interpolated(_GRID, table, 2 * jnp.log(root / x)))(tables)

    # A density is a slope in ln x divided by x, so near 0 it is held before rounding swamps it.
    least = jnp.maximum(by_precision(1e-7, 3e-3) * size, root * jnp.exp(-_TOP / 2))
    least = jax.lax.stop_gradient(least)
    magnitude = jnp.minimum(jnp.where(x < 0, -x, x), 1e12 * root)
    near = magnitude < least
    at = jnp.where(near, least, magnitude)
    tail, slope = jax.jvp(tails, (at,), (jnp.ones_like(at),))
    missed = jnp.where(near, abs(tail[0] - slope[0] * at - mass), 0)  # mass hidden nearer to 0

    if density:
        value = jnp.maximum(-slope[0] / 2, 0)
        typical = value + jnp.where(mass > 0, mass, 1) / size
        return value, (abs(slope[0] - slope[1]) + missed / at) / (2 * typical)
    beyond = jnp.where(near, mass + slope[0] * magnitude, jnp.clip(tail[0], 0, mass))
    error = jnp.where(x == 0, 0, abs(tail[0] - tail[1]) + missed)
    return jnp.where(x < 0, beyond / 2, 1 - beyond / 2), error
