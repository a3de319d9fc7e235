"""Sums over paths and over pairs of paths, of which the spectral statistics are made.

With p a path's power, τ its delay and ω in rad/ns, a `PowerSums` holds

    mean(ω)  = E Σ p exp(-jωτ)
    pairs(ω) = E Σ p p' cos(ω(τ - τ')), over ordered pairs of different paths
    variance = Var Σ p

first for one cluster of unit power, then for the channel. No term has a pole at Γ = γ.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp

from uwbjax.model.channel import Channel
from uwbjax.model.fading import Lognormal
from uwbjax.model.parameters import Number
from uwbjax.model.shapes import FirstRay


class PowerSums(NamedTuple):
    mean: Callable[[Number], Number]
    pairs: Callable[[Number], Number]
    variance: Number


def channel_sums(channel: Channel) -> PowerSums:
    """The sums over all paths: the earliest cluster, and Poisson clusters after it."""
    special = channel.first_ray or FirstRay()
    earliest = cluster_sums(channel, special)
    later = earliest if special.every_cluster else cluster_sums(channel, FirstRay())
    rate, decay = channel.cluster_rate, channel.cluster_decay
    per_decay = rate * decay
    kurtosis = Lognormal(channel.cluster_fading_db).moment(2)
    shadowing = Lognormal(channel.shadowing_db).moment(2)

    # Without LOS the channel is the LOS one, delayed by T0 ~ Exp(Λ) and scaled by exp(-T0/Γ).
    def lead(s: Number) -> Number:
        return 1.0 if channel.los else rate / (rate + s)

    def following(omega: Number) -> Number:
        return rate / (1 / decay + 1j * omega) * later.mean(omega)

    def mean(omega: Number) -> Number:
        aligned = earliest.mean(omega) + following(omega)
        return channel.power * lead(1 / decay + 1j * omega) * aligned

    def pairs(omega: Number) -> Number:
        within = kurtosis * (earliest.pairs(omega) + per_decay / 2 * later.pairs(omega))
        rest = following(omega)
        between = jnp.real(jnp.conj(2 * earliest.mean(omega) + rest) * rest)
        return channel.power**2 * shadowing * lead(2 / decay) * (within + between)

    # Positive terms only: E² - mean² would lose the digits of a dense channel.
    first, each = jnp.real(earliest.mean(0.0)), jnp.real(later.mean(0.0))
    aligned_variance = (kurtosis - 1) * first**2 + kurtosis * (
        earliest.variance + per_decay / 2 * (later.variance + each**2)
    )
    lead_variance = 0.0 if channel.los else lead(2 / decay) / (1 + per_decay) ** 2
    scale_variance = shadowing * lead_variance + (shadowing - 1) * lead(1 / decay) ** 2
    variance = (
        shadowing * lead(2 / decay) * aligned_variance
        + scale_variance * (first + per_decay * each) ** 2
    )
    return PowerSums(mean, pairs, channel.power**2 * variance)


def cluster_sums(channel: Channel, first_ray: FirstRay) -> PowerSums:
    """The sums over the rays of one cluster at delay 0, of power 1 and without its fading."""
    profile = [(1.0, 1 / channel.ray_decay)]  # the mean power at lag t is Σ weight·exp(-s·t)
    if (rise := channel.rise) is not None:
        profile.append((-rise.depth, 1 / channel.ray_decay + 1 / rise.time))
    first = first_ray.power * sum(weight for weight, _ in profile)
    products = [(w1 * w2, s1, s2) for w1, s1 in profile for w2, s2 in profile]

    def rays(s: Number) -> Number:
        return channel.ray_arrivals.transform(channel.ray_rate, s)

    def after_first(omega: Number) -> Number:
        return sum(weight * rays(s + 1j * omega) for weight, s in profile)

    # Arrivals start afresh at each ray, so a sum over a ray and a later one is a product.
    def pairs(omega: Number) -> Number:
        later = sum(w * rays(s1 + s2) * rays(s2 + 1j * omega) for w, s1, s2 in products)
        return 2 * jnp.real(first * after_first(omega) + later)

    kurtosis = channel.ray_fading.moment(2)
    first_kurtosis = (first_ray.fading or channel.ray_fading).moment(2)
    variance = (first_kurtosis - 1) * first**2 + sum(
        w * (kurtosis * rays(s1 + s2) + rays(s2) * (2 * rays(s1 + s2) - rays(s1)))
        for w, s1, s2 in products
    )
    return PowerSums(lambda omega: first + after_first(omega), pairs, variance)
