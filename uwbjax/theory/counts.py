"""The number of paths in a window [start, stop] of delays in ns. No fading changes it."""

import jax.numpy as jnp
from jaxtyping import Array

from uwbjax.model.channel import Channel
from uwbjax.model.parameters import Number
from uwbjax.numerics.integrals.quadrature import integral, legendre
from uwbjax.theory.calls import broadcasting
from uwbjax.theory.checks import checked_window, require_covered

_COVERED = ("first_ray", "frequency_gain", "fixed_energy", "ray_decay_slope")  # powers only


def count_mean(channel: Channel, start: Number, stop: Number) -> Array:
    """The mean number of paths in the window."""
    require_covered(channel, "path counts", _COVERED)
    return _mean(channel, *checked_window(start, stop))


def count_variance(channel: Channel, start: Number, stop: Number) -> Array:
    """The variance of the number of paths in the window."""
    return count_covariance(channel, start, stop, start, stop)


def count_covariance(
    channel: Channel, start1: Number, stop1: Number, start2: Number, stop2: Number
) -> Array:
    """The covariance of the numbers of paths in two windows, which may overlap."""
    require_covered(channel, "path counts", _COVERED)
    return _covariance(channel, *checked_window(start1, stop1), *checked_window(start2, stop2))


def empty_probability(channel: Channel, start: Number, stop: Number) -> Array:
    """The chance that the window holds no path: the atom at 0 of its gain sum and its energy."""
    require_covered(channel, "path counts", _COVERED)
    return _empty(channel, *checked_window(start, stop))


def log_empty(channel: Channel, start: Array, stop: Array) -> Array:
    """ln of the chance that no path after delay 0 falls in the window."""
    width = _finite(start, stop) - start
    rays = channel.ray_rate * width
    value = -channel.los * rays - channel.cluster_rate * (width - start * jnp.expm1(-rays))
    return jnp.where(jnp.isinf(stop) & _has_arrivals(channel), -jnp.inf, value)


@broadcasting
def _empty(channel: Channel, start: Array, stop: Array) -> Array:
    return jnp.where(channel.los & (start == 0), 0, jnp.exp(log_empty(channel, start, stop)))


@broadcasting
def _mean(channel: Channel, start: Array, stop: Array) -> Array:
    later = _after_zero(channel, start, _finite(start, stop))
    later = jnp.where(jnp.isinf(stop) & _has_arrivals(channel), jnp.inf, later)
    return (channel.los & (start == 0)) + later


@broadcasting
def _covariance(
    channel: Channel, start1: Array, stop1: Array, start2: Array, stop2: Array
) -> Array:
    rate, latest = channel.ray_rate, jnp.maximum(start1, start2)
    # A cluster without end links every window that is not of zero width to an infinite one.
    linked = (channel.cluster_rate * rate > 0) & (stop1 > start1) & (stop2 > start2)
    infinite = jnp.isinf(stop1) & jnp.isinf(stop2) & _has_arrivals(channel)
    infinite |= (jnp.isinf(stop1) | jnp.isinf(stop2)) & linked
    beyond = latest + _finite(start1, stop1) + _finite(start2, stop2)
    stop1, stop2 = (jnp.where(jnp.isinf(stop), beyond, stop) for stop in (stop1, stop2))

    def pairs(delay: Array) -> Array:
        """The mean number of pairs of different paths of a cluster, one path in each window."""
        first1, first2 = (start1 <= delay) & (delay < stop1), (start2 <= delay) & (delay < stop2)
        rays1 = rate * (stop1 - jnp.clip(delay, start1, stop1))
        rays2 = rate * (stop2 - jnp.clip(delay, start2, stop2))
        return first1 * rays2 + first2 * rays1 + rays1 * rays2

    edges = jnp.sort(jnp.stack([0 * start1, start1, stop1, start2, stop2]))
    clusters = integral(legendre(2), pairs, edges[:-1], edges[1:]).sum()  # exact for quadratics
    shared = _after_zero(channel, latest, jnp.maximum(latest, jnp.minimum(stop1, stop2)))
    return jnp.where(infinite, jnp.inf, shared + channel.cluster_rate * clusters)


def _after_zero(channel: Channel, start: Array, stop: Array) -> Array:
    clusters = channel.los + channel.cluster_rate * (start + stop) / 2  # begun by mid-window
    return (stop - start) * (channel.cluster_rate + channel.ray_rate * clusters)


def _has_arrivals(channel: Channel) -> Array:
    return channel.cluster_rate + channel.los * channel.ray_rate > 0


def _finite(start: Array, stop: Array) -> Array:
    return jnp.where(jnp.isinf(stop), start, stop)
