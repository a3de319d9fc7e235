"""The moment generating function of any sum Σ f(delay, gain) over the paths in a window."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from uwbjax.model.channel import Channel
from uwbjax.model.parameters import NEPERS_PER_DB, Number
from uwbjax.numerics.integrals.quadrature import hermite
from uwbjax.numerics.integrals.tables import Grid, interpolated
from uwbjax.numerics.runtime.settings import standard_settings
from uwbjax.theory.calls import broadcasting
from uwbjax.theory.checks import complex_parts, from_parts
from uwbjax.theory.laws import combined_db
from uwbjax.theory.shot_noise import (
    COARSE,
    FINE,
    PathFunction,
    Sizes,
    checked_sum,
    doubted_if_rough,
    path_arguments,
    piecewise_rule,
    ray_gains,
    real_values,
    smooth_pieces,
)

_LEVELS = Grid(-8, 8, 3)  # of a cluster, in standard deviations of its fading and the shadowing
_REACH = 6.3  # beyond this the interpolation would leave the grid


@standard_settings
def shot_noise_mgf(
    channel: Channel,
    function: PathFunction,
    s: Number,
    start: Number,
    stop: Number,
    *,
    jumps: Sequence[float] = (),
) -> Array:
    """The moment generating function E exp(s·V) of a shot-noise sum V = Σ f(delay, gain).

    An imaginary s gives the characteristic function, and a negative one the Laplace transform.
    Where the mean does not exist, or exp(s·f) swings too fast for the quadrature, a warning says
    so.

    Args:
        channel: the channel model.
        function: f(delay [ns], gain): an elementwise JAX function with real values, smooth in the
            gain. With uniform phases the gain is complex.
        s: real or complex, in the inverse of the unit of f.
        start: [ns] the first delay of the window, which includes its ends.
        stop: [ns] its last delay; may be infinite.
        jumps: [ns] the delays at which a function is not smooth.

    Returns:
        E exp(s·V), complex if s is, broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> def power(delay, gain):
        ...     return abs(gain) ** 2
        >>> value = uwb.theory.shot_noise_mgf(cm1, power, -2.0, 0.0, 16.0)
        >>> print(f"{value:.3g}")
        0.29
    """
    arguments = checked_sum(channel, (function,), start, stop, jumps)
    return doubted_if_rough(*_mgf(channel, complex_parts("s", s), *arguments, function=function))


@broadcasting
def _mgf(
    channel: Channel,
    s: list[Array],
    start: Array,
    stop: Array,
    jumps: list[Array],
    function: PathFunction,
) -> tuple[Array, Array]:
    value, other = (
        _by_rule(channel, function, from_parts(s), start, stop, jumps, sizes)
        for sizes in (FINE, COARSE)
    )
    error = abs(value - other) / jnp.maximum(abs(value), 1)
    return value, lax.stop_gradient(jnp.where(jnp.isfinite(error), error, 1))


def _by_rule(
    channel: Channel,
    function: PathFunction,
    s: Array,
    start: Array,
    stop: Array,
    jumps: list[Array],
    sizes: Sizes,
) -> Array:
    edges = smooth_pieces(channel, start, stop, jumps, sizes)
    gains, probabilities = ray_gains(channel, sizes)
    fading, shadowing = (
        NEPERS_PER_DB * db for db in (channel.cluster_fading_db, channel.shadowing_db)
    )
    db = combined_db(channel.cluster_fading_db, channel.shadowing_db)
    unit = lax.stop_gradient(NEPERS_PER_DB * jnp.maximum(db, 1))
    middle = lax.stop_gradient(-(fading**2 + shadowing**2) / 2)
    powers = jnp.exp(middle + unit * jnp.asarray(_LEVELS.points))

    def rays(cluster_delay: Array, delay: Array) -> Array:
        """E exp(s·f) - 1 of one ray, as [delays, levels]."""
        arguments = path_arguments(channel, cluster_delay, delay, powers, gains)
        values = real_values(function(*arguments), arguments[0].shape)
        return jnp.sum(probabilities * jnp.expm1(s * values), axis=-1)

    def cluster(delay: Array, is_inside: Array) -> Array:
        """The same of a whole cluster, as [levels]."""
        lags, weights = piecewise_rule(jnp.where(edges >= delay, edges, delay), sizes.delays)
        later = jnp.expm1(channel.ray_rate * jnp.sum(weights[:, None] * rays(delay, lags), axis=0))
        first = jnp.where(is_inside, rays(delay, delay[None])[0], 0)
        return first + later + first * later

    delays, weights = piecewise_rule(jnp.append(0, edges), sizes.delays)
    is_inside = jnp.arange(len(delays)) >= sizes.delays
    terms = lax.map(lambda pair: jax.checkpoint(cluster)(*pair), (delays, is_inside))
    poisson = channel.cluster_rate * jnp.sum(weights[:, None] * terms, axis=0)
    direct = channel.los * cluster(jnp.zeros(()), start == 0)

    # Given the shadowing, along the first axis, clusters are independent.
    z, normal = map(jnp.asarray, hermite(2 * sizes.normals))
    log_power = shadowing * z[:, None] + fading * z - (fading**2 + shadowing**2) / 2
    level = jnp.clip((log_power - middle) / unit, -_REACH, _REACH)
    direct, poisson = (
        jnp.sum(normal * interpolated(_LEVELS, table, level), axis=1) for table in (direct, poisson)
    )
    return jnp.sum(normal * (1 + direct) * jnp.exp(poisson))
