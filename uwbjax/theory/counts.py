"""The number of paths in a window [start, stop] of delays in ns. No fading changes it."""

import jax.numpy as jnp
from jaxtyping import Array

from uwbjax.model.channel import Channel
from uwbjax.model.parameters import Number
from uwbjax.numerics.integrals.exponentials import decay_integral
from uwbjax.numerics.integrals.quadrature import integral, legendre
from uwbjax.numerics.runtime.settings import standard_settings
from uwbjax.theory.calls import broadcasting
from uwbjax.theory.checks import (
    checked,
    checked_window,
    complex_parts,
    from_parts,
    require_covered,
)

_COVERED = ("first_ray", "frequency_gain", "fixed_energy", "ray_decay_slope")  # powers only


@standard_settings
def count_mean(channel: Channel, start: Number, stop: Number) -> Array:
    """The mean number of paths in a window of delays.

    For the window [a, b] it is (b - a)·(Λ + λ·(los + Λ·(a + b)/2)), and 1 more if that holds a
    line-of-sight path at 0.

    Args:
        channel: the channel model.
        start: [ns] the first delay of the window, which includes its ends.
        stop: [ns] its last delay; may be infinite.

    Returns:
        The mean count, broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.count_mean(cm1, 0.0, 10.0)
        >>> print(f"{value:.3g}")
        29.1
    """
    require_covered(channel, "path counts", _COVERED)
    return _mean(channel, *checked_window(start, stop))


@standard_settings
def count_variance(channel: Channel, start: Number, stop: Number) -> Array:
    """The variance of the number of paths in a window of delays.

    It exceeds a Poisson count's, since each cluster brings many rays.

    Args:
        channel: the channel model.
        start: [ns] the first delay of the window, which includes its ends.
        stop: [ns] its last delay; may be infinite.

    Returns:
        The variance, broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.count_variance(cm1, 0.0, 10.0)
        >>> print(f"{value:.3g}")
        82.5
    """
    return count_covariance(channel, start, stop, start, stop)


@standard_settings
def count_covariance(
    channel: Channel, start1: Number, stop1: Number, start2: Number, stop2: Number
) -> Array:
    """The covariance of the numbers of paths in two windows, which may overlap.

    Windows that lie apart are linked by the clusters that reach both.

    Args:
        channel: the channel model.
        start1: [ns] the first delay of one window.
        stop1: [ns] its last; may be infinite.
        start2: [ns] the first delay of the other window.
        stop2: [ns] its last; may be infinite.

    Returns:
        The covariance, broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.count_covariance(cm1, 0.0, 10.0, 10.0, 20.0)
        >>> print(f"{value:.3g}")
        78.6
    """
    require_covered(channel, "path counts", _COVERED)
    return _covariance(channel, *checked_window(start1, stop1), *checked_window(start2, stop2))


@standard_settings
def empty_probability(channel: Channel, start: Number, stop: Number) -> Array:
    """The probability that a window of delays holds no path.

    It is the atom at 0 of the window's gain sum and of its energy.

    Args:
        channel: the channel model.
        start: [ns] the first delay of the window, which includes its ends.
        stop: [ns] its last delay; may be infinite.

    Returns:
        The probability, broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.empty_probability(cm1, 1.0, 2.0)
        >>> print(f"{value:.3f}")
        0.078
    """
    require_covered(channel, "path counts", _COVERED)
    return _empty(channel, *checked_window(start, stop))


@standard_settings
def count_pgf(channel: Channel, z: Number, start: Number, stop: Number) -> Array:
    """The probability generating function E z^N of the number N of paths in a window.

    At z = 0 it is `empty_probability`. Its values on the unit circle give every P(N = n), by an
    FFT.

    Args:
        channel: the channel model.
        z: real or complex.
        start: [ns] the first delay of the window, which includes its ends.
        stop: [ns] its last delay, which must be finite.

    Returns:
        E z^N, complex if z is, broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> z = np.exp(2j * np.pi * np.arange(32) / 32)
        >>> probabilities = np.fft.fft(uwb.theory.count_pgf(cm1, z, 1.0, 2.0)).real / 32
        >>> [round(float(p), 3) for p in probabilities[:3]]
        [0.078, 0.197, 0.249]
    """
    require_covered(channel, "path counts", _COVERED)
    window = checked_window(start, checked("stop [ns]", stop))
    return _pgf(channel, complex_parts("z", z), *window)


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
def _pgf(channel: Channel, parts: list[Array], start: Array, stop: Array) -> Array:
    z, width = from_parts(parts), stop - start
    rate = channel.ray_rate * (1 - z)
    # Clusters that start before the window, and those that start in it, with their first ray.
    before, inside = -start * jnp.expm1(-rate * width), width - z * decay_integral(rate, width)
    later = jnp.exp(-channel.los * rate * width - channel.cluster_rate * (before + inside))
    return jnp.where(channel.los & (start == 0), z, 1) * later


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
