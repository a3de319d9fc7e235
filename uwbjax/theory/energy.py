"""Mean energy against delay [ns]. Every fading has mean 1 in power, and so changes none of it."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from uwbjax.model.channel import Channel
from uwbjax.model.parameters import NEPERS_PER_DB, Number
from uwbjax.numerics.integrals.exponentials import decay_convolution, decay_integral
from uwbjax.numerics.integrals.roots import falling_root
from uwbjax.numerics.runtime.settings import standard_settings
from uwbjax.theory.calls import broadcasting, clip_infinite_delay
from uwbjax.theory.checks import checked, checked_length, checked_window, require_covered
from uwbjax.theory.laws import aligned


@standard_settings
def window_energy(
    channel: Channel, start: Number, stop: Number, *, from_first_path: bool = False
) -> Array:
    """The mean energy E Σ|gain|² of the paths in a window of delays.

    No fading changes it, since each has a mean of 1 in power.

    Args:
        channel: the channel model.
        start: [ns] the first delay of the window, which includes its ends.
        stop: [ns] its last delay; may be infinite.
        from_first_path: count delays from the first path, as a receiver does, and not from 0.

    Returns:
        The energy [linear], broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.window_energy(cm1, 0.0, 16.0)
        >>> print(f"{value:.2f}")
        0.95
    """
    require_covered(channel, "captured energy")
    return _window_energy(channel, *checked_window(start, stop), from_first_path=from_first_path)


@standard_settings
def energy_window(channel: Channel, fraction: Number, *, from_first_path: bool = False) -> Array:
    """The shortest window from delay 0 that holds a fraction of the mean energy.

    Args:
        channel: the channel model.
        fraction: from 0 to 1.
        from_first_path: count delays from the first path, as a receiver does, and not from 0.

    Returns:
        The window [ns], infinite for a fraction of 1, broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.energy_window(cm1, 0.95)
        >>> print(f"{value:.1f}")
        16.0
    """
    require_covered(channel, "captured energy")
    fraction = checked("fraction", fraction, 0, 1)
    return _energy_window(channel, fraction, from_first_path=from_first_path)


@standard_settings
def delay_profile(channel: Channel, delay: Number) -> Array:
    """The mean power delay profile: the fraction of the mean energy that arrives per ns.

    The line-of-sight path, which is an impulse at delay 0, is left out.

    Args:
        channel: the channel model.
        delay: [ns].

    Returns:
        The profile [1/ns], broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.delay_profile(cm1, 10.0)
        >>> print(f"{value:.3g}")
        0.0251
    """
    require_covered(channel, "the delay profile")
    return _delay_profile(channel, checked_length("delay", delay))


@standard_settings
def profile_delay(channel: Channel, level_db: Number) -> Array:
    """The delay from which the mean power delay profile stays under a level.

    Args:
        channel: the channel model.
        level_db: [dB re 1/ns] of the profile, whose energy is 1.

    Returns:
        The delay [ns], 0 if `delay_profile` never reaches the level, broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.profile_delay(cm1, -30.0)
        >>> print(f"{value:.1f}")
        28.8
    """
    require_covered(channel, "the delay profile")
    return _profile_delay(channel, checked("level_db [dB]", level_db, -300))


def mean_energy(
    channel: Channel, start: Number, stop: Number, from_first_path: bool = False
) -> Array:
    """`window_energy` for scalars. All terms are positive, so a narrow window loses no digits."""
    channel, scale = aligned(channel, from_first_path)
    clusters, rays = 1 / channel.cluster_decay, 1 / channel.ray_decay
    width = clip_infinite_delay(channel, stop - start)
    begun = channel.ray_rate * _summed_ray_power(channel, start) * decay_integral(rays, width)
    firsts = decay_integral(clusters, width)
    their_rays = channel.ray_rate / rays * (firsts - decay_convolution(clusters, rays, width))
    new = channel.cluster_rate * jnp.exp(-clusters * start) * (firsts + their_rays)
    return scale * channel.power * ((channel.los & (start == 0)) + begun + new)


def energy_density(channel: Channel, delay: Array) -> Array:
    """The mean energy per ns, without the LOS path."""
    firsts = channel.cluster_rate * jnp.exp(-delay / channel.cluster_decay)
    return channel.power * (firsts + channel.ray_rate * _summed_ray_power(channel, delay))


def _summed_ray_power(channel: Channel, delay: Array) -> Array:
    """The mean power/Ω that a ray at `delay` would have, summed over the clusters begun by then."""
    clusters, rays = 1 / channel.cluster_decay, 1 / channel.ray_decay
    later = channel.cluster_rate * decay_convolution(clusters, rays, delay)
    return channel.los * jnp.exp(-rays * delay) + later


_window_energy = broadcasting(mean_energy)


@broadcasting
def _energy_window(channel: Channel, fraction: Array, from_first_path: bool) -> Array:
    channel, _ = aligned(channel, from_first_path)
    total = channel.mean_energy()

    def missing(window: Array) -> Array:  # from the smaller side, which keeps its digits
        before, after = mean_energy(channel, 0.0, window), mean_energy(channel, window, jnp.inf)
        return jnp.where(fraction < 0.5, fraction - before / total, after / total - (1 - fraction))

    decay = jax.lax.stop_gradient(jnp.maximum(channel.cluster_decay, channel.ray_decay))
    window = decay * jnp.exp(falling_root(lambda x: missing(decay * jnp.exp(x)), -40.0, 4.0))
    at_once = fraction * total <= channel.los * channel.power
    return jnp.where(at_once, 0, jnp.where(fraction == 1, jnp.inf, window))


@broadcasting
def _delay_profile(channel: Channel, delay: Array) -> Array:
    return energy_density(channel, clip_infinite_delay(channel, delay)) / channel.mean_energy()


@broadcasting
def _profile_delay(channel: Channel, level_db: Array) -> Array:
    level = jnp.exp(NEPERS_PER_DB * level_db) * channel.mean_energy()
    fixed = jax.lax.stop_gradient(channel)
    decay = jnp.maximum(fixed.cluster_decay, fixed.ray_decay)
    # A sum of two exponentials has at most one peak, and has it within the longer decay.
    peak = falling_root(jax.grad(lambda delay: energy_density(fixed, delay)), 0.0, decay)
    delay = falling_root(lambda t: energy_density(channel, t) / level - 1, peak, 100 * decay)
    return jnp.where(energy_density(channel, peak) > level, delay, 0)
