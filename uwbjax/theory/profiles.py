"""Theorem 1 of Derpich and Feick for moment profiles that the user gives."""

from collections.abc import Callable

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from uwbjax.errors import InputError
from uwbjax.model.arrivals import MixedPoisson, Regular
from uwbjax.model.channel import Channel
from uwbjax.model.fading import Lognormal
from uwbjax.model.parameters import Number, Parameters, number
from uwbjax.numerics.integrals.fourier import fourier_integral, panel_rule, unresolved
from uwbjax.theory.checks import by_precision, require_covered, warn_or_nan_unless
from uwbjax.theory.pairs import PowerSums

Profile = Callable[[Array], Array]
_EDGES = [0.0, *(1.5**k for k in range(-23, 1))]  # in spans; short where profiles are steep


class MomentProfiles(Parameters):
    """The moments of a cluster's amplitude against its delay, and of a ray's against its lag.

    Each is an elementwise JAX function of ns, smooth above 0 and negligible beyond `span`. Its
    value at exactly 0 is that of the LOS cluster or of a cluster's first ray, and may stand apart.
    They take the place of a channel's power, decays, cluster fading and ray fading. Its arrivals,
    LOS, phase, shadowing and frequency gain still hold.

    Attributes:
        cluster_second: b2(T) = E[A²].
        cluster_fourth: b4(T) = E[A⁴].
        ray_second: g2(t) = E[α²].
        ray_fourth: g4(t) = E[α⁴].
        span: [ns] by which all four have died out.

    Example:
        >>> def decay(time):
        ...     return jax.numpy.exp(-time / 10)
        >>> def square(time):
        ...     return decay(time) ** 2
        >>> profiles = uwb.theory.MomentProfiles(decay, square, decay, square, span=300)
        >>> value = uwb.theory.mean_power_gain(uwb.Channel(0.1, 2, 1, 1), 4.0, profiles=profiles)
        >>> print(f"{value:.1f}")  # (1 + 0.1·10)(1 + 2·10)
        42.0
    """

    cluster_second: Profile = eqx.field(static=True)
    cluster_fourth: Profile = eqx.field(static=True)
    ray_second: Profile = eqx.field(static=True)
    ray_fourth: Profile = eqx.field(static=True)
    span: Number = number("ns", positive=True)

    def __check_init__(self) -> None:
        if not all(map(callable, _functions(self))) or np.ndim(self.span):
            raise InputError("MomentProfiles takes four functions of delay [ns], then one span.")


def profile_sums(channel: Channel, profiles: MomentProfiles) -> PowerSums:
    """The sums over all paths."""
    edges = profiles.span * jnp.asarray(_EDGES)
    t, weights = panel_rule(edges)
    b2, b4, g2, g4 = (_elementwise(function) for function in _functions(profiles))
    zero, density = jnp.zeros(()), _ray_density(channel)

    # Arrivals start afresh at each ray, so pairs of rays count by their distance alone.
    rays = density(t) * g2(t)
    partners = jnp.sum(weights * rays * g2(t + t[..., None, None]), axis=(-2, -1))
    distances = density(t) * (g2(zero) * g2(t) + partners)

    def ray_mean(omega: Number) -> Array:
        return g2(zero) + fourier_integral(edges, rays, omega)

    def ray_pairs(omega: Number) -> Array:
        return 2 * fourier_integral(edges, distances, omega).real

    def clusters(omega: Number) -> Array:
        return channel.cluster_rate * fourier_integral(edges, b2(t), omega)

    direct, shadowing = channel.los * b2(zero), Lognormal(channel.shadowing_db).moment(2)
    cluster_fourth = channel.los * b4(zero) + channel.cluster_rate * jnp.sum(weights * b4(t))
    ray_fourth = g4(zero) + jnp.sum(weights * density(t) * g4(t))

    def mean(omega: Number) -> Array:
        return (direct + clusters(omega)) * ray_mean(omega)

    def pairs(omega: Number) -> Array:
        later, ray = clusters(omega), ray_mean(omega)
        between = jnp.real(jnp.conj(2 * direct + later) * later) * jnp.real(jnp.conj(ray) * ray)
        return shadowing * (cluster_fourth * ray_pairs(omega) + between)

    unshadowed = (
        cluster_fourth * (ray_fourth + ray_pairs(zero)) - (direct * ray_mean(zero).real) ** 2
    )
    return PowerSums(mean, pairs, shadowing * unshadowed + (shadowing - 1) * mean(zero).real ** 2)


def require_profiled(channel: Channel, profiles: MomentProfiles) -> None:
    """Refuse what `profile_sums` does not cover."""
    if not isinstance(profiles, MomentProfiles):
        raise InputError(f"profiles must be a MomentProfiles; got {profiles!r}.")
    covered = ["frequency_gain"] + ["ray_arrivals"] * (
        not isinstance(channel.ray_arrivals, Regular)
    )
    require_covered(channel, "given moment profiles", covered)


def vouched_profiles(value: Array, profiles: MomentProfiles) -> Array:
    """`value`, doubted if a profile is rough or has not died out by the span."""
    edges = profiles.span * jnp.asarray(_EDGES)
    t, weights = panel_rule(edges)
    limit, trusted = by_precision(1e-6, 1e-4), True
    for function in map(_elementwise, _functions(profiles)):
        error = unresolved(edges, function(t)) + profiles.span * abs(function(edges[-1]))
        trusted &= error <= limit * jnp.sum(weights * abs(function(t)))
    doubt = (
        f"A moment profile's integral may be off by more than {limit:g} of itself: it is not "
        "smooth above 0, or has not died out by the span."
    )
    return warn_or_nan_unless(value, trusted, doubt)


def _ray_density(channel: Channel) -> Profile:
    """The mean number of rays per ns, at a distance after any ray."""
    arrivals, rate = channel.ray_arrivals, channel.ray_rate
    if not isinstance(arrivals, MixedPoisson):
        return lambda t: rate * jnp.ones_like(t)
    at_once = arrivals.probability * arrivals.rate + (1 - arrivals.probability) * rate
    mixing = arrivals.rate + rate - at_once
    settled = arrivals.rate * rate / mixing
    return lambda t: settled + (at_once - settled) * jnp.exp(-mixing * t)


def _functions(profiles: MomentProfiles) -> tuple[Profile, ...]:
    return (
        profiles.cluster_second,
        profiles.cluster_fourth,
        profiles.ray_second,
        profiles.ray_fourth,
    )


def _elementwise(function: Profile) -> Profile:
    return lambda t: function(t) * jnp.ones_like(t)  # a constant takes the shape of t
