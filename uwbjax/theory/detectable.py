"""The paths strong enough to detect: those whose power is at least `threshold` times Ω.

A path whose mean power is Ω·exp(-w) is detected with a chance S(w), the survival function of all
its fadings together. The mean count is an integral of S against the density of paths in w.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax.scipy.special import gammaincc, ndtr
from jaxtyping import Array

from uwbjax.model.channel import Channel
from uwbjax.model.parameters import NEPERS_PER_DB, Number
from uwbjax.numerics.integrals.exponentials import sorted_pair
from uwbjax.numerics.integrals.quadrature import graded, integral
from uwbjax.numerics.integrals.tables import Grid, interpolated
from uwbjax.numerics.runtime.settings import standard_settings
from uwbjax.theory.calls import broadcasting, clip_infinite_delay
from uwbjax.theory.checks import checked, checked_length, require_covered, warn_or_nan_unless
from uwbjax.theory.laws import combined_db, factors, over_lognormal, vouched_fading

_GRID = Grid(-32, 64, 32)  # in ln(mean power/threshold)
_MOST_SHAPE = 100


@standard_settings
def detectable_paths(channel: Channel, stop: Number, threshold: Number) -> Array:
    """The mean number of paths in [0, stop] that are strong enough to detect.

    Args:
        channel: the channel model.
        stop: [ns] the last delay; an infinite one gives the limit.
        threshold: a path is detectable if its power is at least this fraction of the channel's
            `power` Ω [linear].

    Returns:
        The mean count, broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.detectable_paths(cm1, np.inf, 0.1)
        >>> print(f"{value:.3g}")
        23.3
    """
    return _evaluated(_count, channel, checked_length("stop", stop), threshold)


@standard_settings
def detectable_profile(channel: Channel, delay: Number, threshold: Number) -> Array:
    """The mean number of detectable paths per ns, without the line-of-sight path.

    It is the derivative of `detectable_paths` in its last delay.

    Args:
        channel: the channel model.
        delay: [ns].
        threshold: a path is detectable if its power is at least this fraction of the channel's
            `power` Ω [linear].

    Returns:
        The density [1/ns], broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.detectable_profile(cm1, 5.0, 0.1)
        >>> print(f"{value:.3g}")
        1.95
    """
    return _evaluated(_profile, channel, checked_length("delay", delay), threshold)


def _evaluated(
    formula: Callable[..., Array], channel: Channel, delay: Array, threshold: Number
) -> Array:
    require_covered(channel, "detectable paths")
    threshold = checked("threshold [share of the power]", threshold, 0, exclusive=True)
    value = formula(channel, delay, threshold)
    if (shape := factors(channel.ray_fading).shape) is None:
        return value
    doubt = f"The count keeps its accuracy for Nakagami m up to {_MOST_SHAPE}."
    return warn_or_nan_unless(vouched_fading(value, channel), shape <= _MOST_SHAPE, doubt)


class _Detection:
    """The chance S(w), and its means along stretches of w."""

    def __init__(self, channel: Channel, threshold: Array) -> None:
        shape, db = factors(channel.ray_fading)
        db = combined_db(db, channel.cluster_fading_db, channel.shadowing_db)
        self.deviation, self.headroom = NEPERS_PER_DB * db, -jnp.log(threshold)
        self.step = self.headroom - self.deviation**2 / 2  # about where S falls
        self.table = None
        if shape is not None:
            needed = jnp.minimum(shape * jnp.exp(-jnp.asarray(_GRID.points)), 2 * shape + 700)
            self.table = over_lognormal(_GRID, gammaincc(shape, needed), db)

    def chance(self, w: Array) -> Array:
        if self.table is not None:
            return jnp.clip(interpolated(_GRID, self.table, self.headroom - w), 0, 1)
        fades = self.deviation > 0
        smooth = ndtr((self.step - w) / jnp.where(fades, self.deviation, 1))
        return jnp.where(fades, smooth, w <= self.step)

    def mean(self, first: Array, last: Array, tilt: int = 0) -> Array:
        """The mean of S from w = `first` to `last`; at x of the way it weighs 1 + tilt·(2x - 1)."""
        width = last - first
        split = jnp.clip((self.step - first) / jnp.where(width > 0, width, 1), 0, 1)

        def weighted(x: Array) -> Array:
            return (1 + tilt * (2 * x - 1)) * self.chance(first + width * x)

        # The rule is graded towards the step, which without fading is a jump.
        edges = jnp.stack([0, split, 1])
        return integral(graded(0.2, 28.0), weighted, edges[:-1], edges[1:]).sum()


@broadcasting
def _count(channel: Channel, stop: Array, threshold: Array) -> Array:
    detection, zero = _Detection(channel, threshold), jnp.zeros(())
    # Only so far matters, and going no further keeps the digits of the weights below.
    far = jnp.maximum(detection.headroom, 0) + 8 + 8 * detection.deviation
    far = jax.lax.stop_gradient(far * jnp.maximum(channel.cluster_decay, channel.ray_decay))
    stop = jnp.where(stop > far, far, stop)
    clusters, rays = 1 / channel.cluster_decay, 1 / channel.ray_decay
    direct = detection.chance(zero) + channel.ray_rate * stop * detection.mean(zero, rays * stop)
    firsts = stop * detection.mean(zero, clusters * stop)
    # Later clusters' rays fill a triangle of (T, lag), over which w has a triangular density.
    slow, fast = sorted_pair(clusters, rays)
    rising = detection.mean(zero, slow * stop, tilt=1)
    falling = detection.mean(slow * stop, fast * stop, tilt=-1)
    later = channel.ray_rate * stop**2 / 2 * (slow / fast * rising + (1 - slow / fast) * falling)
    return channel.los * direct + channel.cluster_rate * (firsts + later)


@broadcasting
def _profile(channel: Channel, delay: Array, threshold: Array) -> Array:
    detection, delay = _Detection(channel, threshold), clip_infinite_delay(channel, delay)
    clusters, rays = delay / channel.cluster_decay, delay / channel.ray_decay
    later = channel.ray_rate * delay * detection.mean(*sorted_pair(clusters, rays))
    direct = channel.ray_rate * detection.chance(rays)
    return channel.los * direct + channel.cluster_rate * (detection.chance(clusters) + later)
