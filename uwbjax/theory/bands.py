"""The average of |H|² over a band of frequencies in GHz: its mean, its variance and its fades."""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax.scipy.special import gammainc, ndtr, ndtri
from jaxtyping import Array

from uwbjax.errors import unknown
from uwbjax.model.arrivals import Regular
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import NEPERS_PER_DB, Number
from uwbjax.numerics.integrals.quadrature import graded, integral, legendre
from uwbjax.numerics.integrals.roots import falling_root
from uwbjax.numerics.runtime.settings import standard_settings
from uwbjax.theory.calls import broadcasting
from uwbjax.theory.checks import (
    by_precision,
    checked,
    not_covered,
    ordered,
    require_covered,
    warn_or_nan_unless,
)
from uwbjax.theory.profiles import MomentProfiles
from uwbjax.theory.spectral import (
    Gain,
    checked_frequencies,
    doubted_profiles,
    power_gain,
    power_sums,
)

_DISTRIBUTIONS = ("composite", "gamma", "lognormal")
_FINE, _COARSE = 8, 5  # panels of the two rules that are compared for a user's gain


@standard_settings
def band_power_mean(
    channel: Channel,
    low: Number,
    high: Number,
    *,
    profiles: MomentProfiles | None = None,
    gain: Gain | None = None,
) -> Array:
    """The mean of the average of |H|² over a band.

    Args:
        channel: the channel model.
        low: [GHz] the band's lower edge.
        high: [GHz] its upper edge.
        profiles: `MomentProfiles` to take the place of the channel's exponential ones.
        gain: an elementwise JAX function of frequency [GHz] that multiplies H, such as an antenna's
            response. It may be complex.

    Returns:
        The mean [linear], broadcast over the arguments.

    Example:
        >>> def antenna(frequency):
        ...     return 4.0 / frequency
        >>> value = uwb.theory.band_power_mean(uwb.preset("cm1"), 4.0, 5.0, gain=antenna)
        >>> print(f"{value:.2f}")
        0.80
    """
    return _evaluated(_mean, channel, profiles, gain, low, high)


@standard_settings
def band_power_variance(
    channel: Channel,
    low: Number,
    high: Number,
    *,
    profiles: MomentProfiles | None = None,
    gain: Gain | None = None,
) -> Array:
    """The variance of the average of |H|² over a band.

    That average is the energy which a filter matched to a flat pulse gathers. As the band widens,
    the variance falls to `autocovariance_floor`.

    Args:
        channel: the channel model.
        low: [GHz] the band's lower edge.
        high: [GHz] its upper edge.
        profiles: `MomentProfiles` to take the place of the channel's exponential ones.
        gain: an elementwise JAX function of frequency [GHz] that multiplies H, such as an antenna's
            response. It may be complex.

    Returns:
        The variance [linear power squared], broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.band_power_variance(cm1, 4.0, 4.5)
        >>> print(f"{value:.2f}")
        1.15
    """
    if isinstance(channel, Channel) and isinstance(channel.ray_arrivals, Regular):
        remedy = " Or average spectral_autocovariance over a grid of the band."
        raise not_covered("a band's variance", "regular ray_arrivals", remedy)
    return _evaluated(_variance, channel, profiles, gain, low, high)


@standard_settings
def fade_depth_db(
    channel: Channel,
    outage: Number,
    low: Number,
    high: Number,
    *,
    distribution: str = "composite",
    profiles: MomentProfiles | None = None,
    gain: Gain | None = None,
) -> Array:
    """An estimate of a band's fade depth, from the mean and variance of its power.

    This is how far under its mean the band's average of |H|² lies with the probability `outage`, if
    it has the named distribution. That is an assumption, and on clustered channels it can be
    several dB off. `uwbjax.link.fade_margin_db` makes none.

    Args:
        channel: the channel model.
        outage: a probability, between 0 and 1.
        low: [GHz] the band's lower edge.
        high: [GHz] its upper edge.
        distribution: of the power. "composite" is a lognormal energy, of the variance
            `autocovariance_floor`, times Nakagami-m fading for the rest. "lognormal" alone suits
            wide bands. "gamma" alone suits only a channel whose energy hardly varies; with
            shared fading it can be tens of dB too large.
        profiles: `MomentProfiles` to take the place of the channel's exponential ones.
        gain: an elementwise JAX function of frequency [GHz] that multiplies H, such as an antenna's
            response. It may be complex.

    Returns:
        The depth [dB], broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.fade_depth_db(cm1, 0.01, 4.0, 4.5)
        >>> print(f"{value:.1f}")
        10.8
    """
    if distribution not in _DISTRIBUTIONS:
        raise unknown("distribution", distribution, _DISTRIBUTIONS)
    variance = band_power_variance(channel, low, high, profiles=profiles, gain=gain)
    mean = band_power_mean(channel, low, high, profiles=profiles, gain=gain)
    outage = checked("outage [probability]", outage, 0, 1, exclusive=True)
    return _fade_depth(channel, profiles, outage, variance / mean / mean, distribution=distribution)


@standard_settings
def flat_bandwidth(channel: Channel, center: Number) -> Array:
    """W_flat: a rule of thumb for the width under which a band fades like one frequency.

    It is min(1, √(x(1 + x/(1 + x))))/(2πΓ) with x = 2π·center·Γ, where Γ is the longer decay.

    Args:
        channel: the channel model.
        center: [GHz] the middle of the band.

    Returns:
        The width [GHz], broadcast over the arguments.

    Example:
        >>> set_a = uwb.preset("set_a")
        >>> value = uwb.theory.flat_bandwidth(set_a, 4.0)
        >>> print(f"{value:.4f}")
        0.0114
    """
    longer, _ = _decays(channel)
    x = math.tau * checked("center [GHz]", center, 0, exclusive=True) * longer
    return jnp.minimum(1, jnp.sqrt(x * (1 + x / (1 + x)))) / (math.tau * longer)


@standard_settings
def saturation_bandwidth(channel: Channel, center: Number) -> Array:
    """W_sat: a rule of thumb for the width far above which a band gains no more diversity.

    It is max(1, (1 + 4x²)/2)/(2πγ) with x = 2π·center·γ, where γ is the shorter decay. At a high
    center it is very cautious; design with `band_power_variance`.

    Args:
        channel: the channel model.
        center: [GHz] the middle of the band.

    Returns:
        The width [GHz], broadcast over the arguments.

    Example:
        >>> set_a = uwb.preset("set_a")
        >>> value = uwb.theory.saturation_bandwidth(set_a, 4.0)
        >>> print(f"{value:.0f}")
        1588
    """
    _, shorter = _decays(channel)
    x = math.tau * checked("center [GHz]", center, 0, exclusive=True) * shorter
    return jnp.maximum(1, (1 + 4 * x**2) / 2) / (math.tau * shorter)


def _evaluated(
    formula: Callable[..., Array],
    channel: Channel,
    profiles: MomentProfiles | None,
    gain: Gain | None,
    low: Number,
    high: Number,
) -> Array:
    low, high = checked_frequencies(channel, profiles, gain, low=low, high=high)
    if channel.phase == "sign":  # with complex gains nothing depends on where the band lies
        low = checked("With real gains, low [GHz]", low, 0)
    arguments = channel, profiles, low, ordered("low", low, "high [GHz]", high)
    if gain is None:
        return doubted_profiles(formula(*arguments, gain=None, panels=1), profiles)
    value, other = (formula(*arguments, gain=gain, panels=panels) for panels in (_FINE, _COARSE))
    limit = by_precision(1e-5, 1e-3)
    return warn_or_nan_unless(
        doubted_profiles(value, profiles),
        ~(abs(value - other) > limit * abs(value)),
        f"Two quadratures over the band differ by more than {limit:g}: the gain is not smooth "
        "there. Narrow the band to where it is.",
    )


@broadcasting
def _mean(
    channel: Channel,
    profiles: MomentProfiles | None,
    low: Array,
    high: Array,
    gain: Gain | None,
    panels: int,
) -> Array:
    average = _gain_averages(channel, gain, panels)
    return jnp.real(power_sums(channel, profiles).mean(0.0)) * average(low, high)


@broadcasting
def _variance(
    channel: Channel,
    profiles: MomentProfiles | None,
    low: Array,
    high: Array,
    gain: Gain | None,
    panels: int,
) -> Array:
    # The double integral runs along diagonals, on which c̄ is constant. At x widths from the
    # main one, a diagonal is 1 - x long. The rule is graded because c̄ peaks at 0.
    sums, width = power_sums(channel, profiles), high - low
    average = _gain_averages(channel, gain, panels)

    def diagonals(x: Array) -> Array:
        apart = x * width
        total = 2 * sums.pairs(math.tau * apart) * average(low, high - apart, (apart, 1)) * (1 - x)
        if channel.phase == "sign":
            below, above = 2 * low + apart, 2 * high - apart
            total += x * sums.pairs(math.tau * below) * average(low, below / 2, (below, -1))
            total += (
                x * sums.pairs(math.tau * above) * average(high - apart, above / 2, (above, -1))
            )
        return total

    varying = integral(graded(0.4 / panels), jax.vmap(diagonals), 0.0, 1.0)
    return sums.variance * average(low, high) ** 2 + varying


def _gain_averages(channel: Channel, gain: Gain | None, panels: int) -> Callable[..., Array]:
    def average(low: Array, high: Array, partner: tuple[Array, int] | None = None) -> Array:
        """Of the power gain at f in [low, high], times that at offset + sign·f if given."""
        if channel.frequency_gain is None and gain is None:
            return jnp.ones_like(low + high)
        nodes, weights = map(jnp.asarray, legendre(24, panels))
        frequency = low + (high - low) * nodes
        if channel.frequency_gain is not None:  # a power law is smooth in ln f
            frequency = low * (high / low) ** nodes
            weights = weights * frequency
        values = power_gain(channel, gain, frequency)
        if partner is not None:
            values *= power_gain(channel, gain, partner[0] + partner[1] * frequency)
        return jnp.sum(weights * values) / jnp.sum(weights)

    return average


@broadcasting
def _fade_depth(
    channel: Channel,
    profiles: MomentProfiles | None,
    outage: Array,
    fading: Array,
    distribution: str,
) -> Array:
    """From the amount of fading, variance/mean²."""
    varies = fading > 0
    fading = jnp.where(varies, fading, 1)
    if distribution == "lognormal":
        variance = jnp.log1p(fading)
        depth = variance / 2 - jnp.sqrt(variance) * ndtri(outage)
    else:
        below = functools.partial(_gamma_below, fading)
        if distribution == "composite":
            sums = power_sums(channel, profiles)
            slow = sums.variance / jnp.real(sums.mean(0.0)) ** 2
            below = functools.partial(_composite_below, (fading - slow) / (1 + slow), slow)
        depth = falling_root(lambda depth: below(depth) - outage, -9, 80)
        depth = jnp.where(depth < 80, depth, jnp.inf)  # over 340 dB
    return jnp.where(varies, depth / NEPERS_PER_DB, 0)


def _gamma_below(fading: Array, depth: Array) -> Array:
    """The probability that a gamma power lies `depth` [nepers] under its mean, or more."""
    return gammainc(1 / fading, jnp.exp(-depth) / fading)


def _composite_below(fast: Array, slow: Array, depth: Array) -> Array:
    """Likewise for a gamma power times a lognormal one, from their amounts of fading.

    The narrower of the two is integrated over, so that the other's distribution is smooth on it.
    """
    fast, variance = jnp.maximum(fast, 1e-6), jnp.maximum(jnp.log1p(slow), 1e-12)
    z, depth = jnp.linspace(-8, 8, 65), depth - variance / 2
    shifted = _gamma_below(jnp.maximum(fast, variance), depth + jnp.sqrt(variance) * z)
    over_lognormal = jnp.sum(jax.nn.softmax(-(z**2) / 2) * shifted)
    log_power = jnp.sqrt(jnp.minimum(fast, variance)) * jnp.linspace(-30, 6, 181)
    weights = jax.nn.softmax((log_power - jnp.expm1(log_power)) / fast)
    over_gamma = jnp.sum(weights * ndtr(-(depth + log_power) / jnp.sqrt(variance)))
    return jnp.where(fast > variance, over_lognormal, over_gamma)


def _decays(channel: Channel) -> tuple[Number, Number]:
    """The longer and the shorter decay [ns], of those that have arrivals to act on."""
    require_covered(channel, "W_flat and W_sat", ("first_ray", "frequency_gain"))
    clusters = jnp.where(channel.cluster_rate > 0, channel.cluster_decay, channel.ray_decay)
    rays = jnp.where(channel.ray_rate > 0, channel.ray_decay, clusters)
    return jnp.maximum(clusters, rays), jnp.minimum(clusters, rays)
