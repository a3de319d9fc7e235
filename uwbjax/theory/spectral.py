"""Second-order statistics of the frequency response H(f) = Σ gain·exp(-2πj·f·delay).

Frequencies are in GHz. This is Theorem 1 of Derpich and Feick, and what follows from it. With
`profiles`, the user's own moment profiles take the place of the exponential ones.
"""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array

from uwbjax.errors import InputError
from uwbjax.model.arrivals import Regular
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import Number
from uwbjax.numerics.integrals.quadrature import graded, integral, legendre
from uwbjax.theory.calls import broadcasting
from uwbjax.theory.checks import checked, ordered, require_covered
from uwbjax.theory.pairs import PowerSums, channel_sums
from uwbjax.theory.profiles import MomentProfiles, profile_sums, require_profiled, vouched_profiles

_COVERED = ("ray_arrivals", "first_ray", "frequency_gain", "rise")


def mean_power_gain(
    channel: Channel, frequency: Number, *, profiles: MomentProfiles | None = None
) -> Array:
    """E|H(f)|²: the mean energy, times any gain that depends on frequency."""
    (frequency,) = _frequencies(channel, profiles, frequency=frequency)
    return _vouched(_mean(channel, profiles, frequency), profiles)


def spectral_autocovariance(
    channel: Channel, f1: Number, f2: Number, *, profiles: MomentProfiles | None = None
) -> Array:
    """Cov(|H(f1)|², |H(f2)|²) = K + c̄(f1 - f2) + c̄(f1 + f2); the last for real gains only."""
    f1, f2 = _frequencies(channel, profiles, f1=f1, f2=f2)
    return _vouched(_autocovariance(channel, profiles, f1, f2), profiles)


def spectral_correlation(
    channel: Channel, f1: Number, f2: Number, *, profiles: MomentProfiles | None = None
) -> Array:
    """The correlation coefficient of |H(f1)|² and |H(f2)|²; 1 if they do not vary at all."""
    f1, f2 = _frequencies(channel, profiles, f1=f1, f2=f2)
    first, second = (_autocovariance(channel, profiles, f, f) for f in (f1, f2))
    varies = (first != 0) & (second != 0)
    scale = jnp.sqrt(jnp.where(varies, first, 1)) * jnp.sqrt(jnp.where(varies, second, 1))
    value = jnp.where(varies, _autocovariance(channel, profiles, f1, f2) / scale, 1)
    return _vouched(value, profiles)


def frequency_correlation(
    channel: Channel, f1: Number, f2: Number, *, profiles: MomentProfiles | None = None
) -> Array:
    """E[H(f1) H*(f2)], complex: the Fourier transform of the delay profile at f1 - f2."""
    f1, f2 = _frequencies(channel, profiles, f1=f1, f2=f2)
    return _vouched(_correlation(channel, profiles, f1, f2), profiles)


def band_power_mean(
    channel: Channel, low: Number, high: Number, *, profiles: MomentProfiles | None = None
) -> Array:
    """The mean of the average of |H|² over the band [low, high]."""
    low, high = _band(channel, profiles, low, high)
    return _vouched(_band_mean(channel, profiles, low, high), profiles)


def band_power_variance(
    channel: Channel, low: Number, high: Number, *, profiles: MomentProfiles | None = None
) -> Array:
    """The variance of the average of |H|² over the band [low, high]."""
    low, high = _band(channel, profiles, low, high)
    if isinstance(channel.ray_arrivals, Regular):
        raise InputError(
            "The variance of a band's power does not cover regular ray_arrivals. Average "
            "spectral_autocovariance over a grid of the band, or use uwbjax.simulate."
        )
    return _vouched(_band_variance(channel, profiles, low, high), profiles)


def flat_bandwidth(channel: Channel, center: Number) -> Array:
    """W_flat [GHz]: a rule of thumb for the width under which a band fades like one frequency.

    It is min(1, √(x(1 + x/(1 + x))))/(2πΓ) with x = 2π·center·Γ, where Γ is the longer decay.
    """
    longer, _ = _decays(channel)
    x = math.tau * checked("center [GHz]", center, 0, exclusive=True) * longer
    return jnp.minimum(1, jnp.sqrt(x * (1 + x / (1 + x)))) / (math.tau * longer)


def saturation_bandwidth(channel: Channel, center: Number) -> Array:
    """W_sat [GHz]: a rule of thumb for the width far above which a band gains no more diversity.

    It is max(1, (1 + 4x²)/2)/(2πγ) with x = 2π·center·γ, where γ is the shorter decay.
    """
    _, shorter = _decays(channel)
    x = math.tau * checked("center [GHz]", center, 0, exclusive=True) * shorter
    return jnp.maximum(1, (1 + 4 * x**2) / 2) / (math.tau * shorter)


def _sums(channel: Channel, profiles: MomentProfiles | None) -> PowerSums:
    return channel_sums(channel) if profiles is None else profile_sums(channel, profiles)


def _vouched(value: Array, profiles: MomentProfiles | None) -> Array:
    return value if profiles is None else vouched_profiles(value, profiles)


@broadcasting
def _mean(channel: Channel, profiles: MomentProfiles | None, frequency: Array) -> Array:
    return jnp.real(_sums(channel, profiles).mean(0.0)) * _power_gain(channel, frequency)


@broadcasting
def _autocovariance(
    channel: Channel, profiles: MomentProfiles | None, f1: Array, f2: Array
) -> Array:
    sums = _sums(channel, profiles)
    covariance = sums.variance + sums.pairs(math.tau * (f1 - f2))
    if channel.phase == "sign":
        covariance += sums.pairs(math.tau * (f1 + f2))
    return covariance * _power_gain(channel, f1) * _power_gain(channel, f2)


@broadcasting
def _correlation(channel: Channel, profiles: MomentProfiles | None, f1: Array, f2: Array) -> Array:
    gain = jnp.sqrt(_power_gain(channel, f1) * _power_gain(channel, f2))
    return gain * _sums(channel, profiles).mean(math.tau * (f1 - f2))


@broadcasting
def _band_mean(channel: Channel, profiles: MomentProfiles | None, low: Array, high: Array) -> Array:
    return jnp.real(_sums(channel, profiles).mean(0.0)) * _average_gain(channel, low, high)


@broadcasting
def _band_variance(
    channel: Channel, profiles: MomentProfiles | None, low: Array, high: Array
) -> Array:
    # The double integral runs along diagonals, on which c̄ is constant. At x widths from the
    # main one, a diagonal is 1 - x long. The rule is graded because c̄ peaks at 0.
    sums, width = _sums(channel, profiles), high - low

    def diagonals(x: Array) -> Array:
        def gain(start: Array, stop: Array, offset: Array, sign: int) -> Array:
            return _average_gain(channel, start, stop, (offset, sign))

        apart = x * width
        total = 2 * sums.pairs(math.tau * apart) * gain(low, high - apart, apart, 1) * (1 - x)
        if channel.phase == "sign":
            below, above = 2 * low + apart, 2 * high - apart
            total += x * sums.pairs(math.tau * below) * gain(low, below / 2, below, -1)
            total += x * sums.pairs(math.tau * above) * gain(high - apart, above / 2, above, -1)
        return total

    varying = integral(graded(), jax.vmap(diagonals), 0.0, 1.0)
    return sums.variance * _average_gain(channel, low, high) ** 2 + varying


def _average_gain(
    channel: Channel, low: Array, high: Array, partner: tuple[Array, int] | None = None
) -> Array:
    """The band's average of the power gain at f, times that at offset + sign·f if given."""
    if channel.frequency_gain is None:
        return jnp.ones_like(low + high)

    nodes, weights = map(jnp.asarray, legendre(24))
    frequency = low * (high / low) ** nodes  # a power law is smooth in ln f
    gain = _power_gain(channel, frequency)
    if partner is not None:
        gain *= _power_gain(channel, partner[0] + partner[1] * frequency)
    return jnp.sum(weights * frequency * gain) / jnp.sum(weights * frequency)


def _power_gain(channel: Channel, frequency: Array) -> Array:
    if channel.frequency_gain is None:
        return jnp.ones_like(frequency)
    return channel.frequency_gain.amplitude(frequency) ** 2


def _frequencies(
    channel: Channel, profiles: MomentProfiles | None, **frequencies: Number
) -> list[Array]:
    require_covered(channel, "the frequency response", _COVERED)
    if profiles is not None:
        require_profiled(channel, profiles)
    if channel.frequency_gain is None:
        return [checked(f"{name} [GHz]", value) for name, value in frequencies.items()]
    return [
        checked(f"With a frequency_gain, {name} [GHz]", value, 0, exclusive=True)
        for name, value in frequencies.items()
    ]


def _band(
    channel: Channel, profiles: MomentProfiles | None, low: Number, high: Number
) -> tuple[Array, Array]:
    low, high = _frequencies(channel, profiles, low=low, high=high)
    if channel.phase == "sign":  # with complex gains nothing depends on where the band lies
        low = checked("With real gains, low [GHz]", low, 0)
    return low, ordered("low", low, "high [GHz]", high)


def _decays(channel: Channel) -> tuple[Number, Number]:
    """The longer and the shorter decay [ns], of those that have arrivals to act on."""
    require_covered(channel, "W_flat and W_sat", ("first_ray", "frequency_gain"))
    clusters = jnp.where(channel.cluster_rate > 0, channel.cluster_decay, channel.ray_decay)
    rays = jnp.where(channel.ray_rate > 0, channel.ray_decay, clusters)
    return jnp.maximum(clusters, rays), jnp.minimum(clusters, rays)
