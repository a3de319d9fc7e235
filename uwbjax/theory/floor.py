"""What is left of the autocovariance of |H|² between frequencies far apart."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from uwbjax.model.arrivals import Regular
from uwbjax.model.channel import Channel
from uwbjax.model.fading import Lognormal
from uwbjax.model.parameters import Number
from uwbjax.numerics.runtime.settings import standard_settings
from uwbjax.theory.calls import broadcasting
from uwbjax.theory.checks import checked, not_covered, require_covered
from uwbjax.theory.profiles import MomentProfiles
from uwbjax.theory.spectral import (
    correlation_coefficient,
    doubted_profiles,
    power_sums,
    require_spectral,
)


class AutocovarianceTerms(NamedTuple):
    """See `autocovariance_terms`."""

    cluster_second: Array
    cluster_fourth: Array
    cluster_pairs: Array
    ray_second: Array
    ray_fourth: Array
    ray_pairs: Array
    ray_lorentzian: Array
    cluster_lorentzian: Array


@standard_settings
def autocovariance_floor(channel: Channel, *, profiles: MomentProfiles | None = None) -> Array:
    """The floor K that the autocovariance of |H|² keeps between frequencies far apart.

    It is the variance of the channel's energy Σ|gain|², which no bandwidth averages out. A gain
    that depends on frequency is left out.

    Args:
        channel: the channel model.
        profiles: `MomentProfiles` to take the place of the channel's exponential ones.

    Returns:
        K [linear power squared], broadcast over the channel's numbers.

    Example:
        >>> set_a = uwb.preset("set_a")
        >>> value = uwb.theory.autocovariance_floor(set_a)
        >>> print(f"{value:.1f}")
        170.3
    """
    require_spectral(channel, profiles)
    return doubted_profiles(_floor(channel, profiles), profiles)


@standard_settings
def autocovariance_terms(channel: Channel) -> AutocovarianceTerms:
    """The parts of the autocovariance of |H|², as Derpich and Feick name them.

    With ω in rad/ns, the floor and the part that depends on frequency are

        K = B4·(G4 + Φ) + (Ψ - B2²)·G2²
        c̄(ω) = K1/(1/γ² + ω²) + K2/(1/Γ² + ω²)

    Args:
        channel: the channel model.

    Returns:
        A named tuple of arrays. Over the clusters, `cluster_second` B2 and `cluster_fourth` B4 sum
        the mean power and its mean square, and `cluster_pairs` Ψ the products of two different
        clusters' powers. `ray_second` G2, `ray_fourth` G4 and `ray_pairs` Φ do so over a cluster's
        rays. `ray_lorentzian` K1 and `cluster_lorentzian` K2 are infinite where Γ = γ.

    Example:
        >>> terms = uwb.theory.autocovariance_terms(uwb.preset("set_a"))
        >>> print(f"{terms.cluster_fourth:.3f} {terms.ray_fourth:.2f}")
        1.467 18.59
    """
    require_covered(channel, "the autocovariance's terms", ("frequency_gain",))
    return _terms(channel)


@standard_settings
def spectral_correlation_limit(
    channel: Channel, frequency: Number = math.inf, *, profiles: MomentProfiles | None = None
) -> Array:
    """The limit of the correlation coefficient of |H(f1)|² and |H(f2)|², as f2 grows.

    For a high f1 it is K/(K + c̄(0)), with the terms of `spectral_autocovariance`. It nears 0 only
    if very many clusters or paths carry the energy.

    Args:
        channel: the channel model.
        frequency: f1 [GHz]. It matters only for real gains, and only near 0.
        profiles: `MomentProfiles` to take the place of the channel's exponential ones.

    Returns:
        The coefficient, broadcast over the arguments.

    Example:
        >>> set_a = uwb.preset("set_a")
        >>> value = uwb.theory.spectral_correlation_limit(set_a)
        >>> print(f"{value:.3f}")
        0.116
    """
    require_spectral(channel, profiles)
    if isinstance(channel.ray_arrivals, Regular):
        remedy = " Their correlation is periodic in frequency, and has no limit."
        raise not_covered("the correlation's limit", "regular ray_arrivals", remedy)
    frequency = checked("frequency [GHz]", frequency, infinite=True)
    return doubted_profiles(_limit(channel, profiles, frequency), profiles)


@broadcasting
def _floor(channel: Channel, profiles: MomentProfiles | None) -> Array:
    return power_sums(channel, profiles).variance


@broadcasting
def _limit(channel: Channel, profiles: MomentProfiles | None, frequency: Array) -> Array:
    sums, is_far = power_sums(channel, profiles), jnp.isinf(frequency)
    far = near = sums.variance + sums.pairs(jnp.zeros(()))
    if channel.phase == "sign":
        image = sums.pairs(2 * math.tau * jnp.where(is_far, 0, frequency))
        near = far + jnp.where(is_far, 0, image)
    return correlation_coefficient(sums.variance, near, far)


@broadcasting
def _terms(channel: Channel) -> AutocovarianceTerms:
    q, clusters, rays = channel.los, channel.cluster_rate, channel.ray_rate
    per_cluster_decay, per_ray_decay = clusters * channel.cluster_decay, rays * channel.ray_decay
    # Shadowing is common to all clusters, so it enters their fourth moments and their pairs.
    square = channel.power**2 * Lognormal(channel.shadowing_db).moment(2)
    fourth = square * Lognormal(channel.cluster_fading_db).moment(2) * (q + per_cluster_decay / 2)

    # c̄ holds a Lorentzian of the rays, one of the clusters, and their product.
    of_rays = rays * (rays + 2 / channel.ray_decay)
    of_clusters = square * clusters * (clusters + 2 * q / channel.cluster_decay)
    product, apart = of_rays * of_clusters, channel.cluster_decay**-2 - channel.ray_decay**-2
    partial_fraction = product / jnp.where((apart == 0) & (product == 0), 1, apart)
    return AutocovarianceTerms(
        cluster_second=channel.power * (q + per_cluster_decay),
        cluster_fourth=fourth,
        cluster_pairs=square * per_cluster_decay * (2 * q + per_cluster_decay),
        ray_second=1 + per_ray_decay,
        ray_fourth=channel.ray_fading.moment(2) * (1 + per_ray_decay / 2),
        ray_pairs=per_ray_decay * (2 + per_ray_decay),
        ray_lorentzian=fourth * of_rays + partial_fraction,
        cluster_lorentzian=of_clusters - partial_fraction,
    )
