"""Second-order statistics of the frequency response H(f) = Σ gain·exp(-2πj·f·delay).

Frequencies are in GHz. This is Theorem 1 of Derpich and Feick, and what follows from it.
"""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from uwbjax.errors import InputError
from uwbjax.model.arrivals import Regular
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import Number
from uwbjax.numerics.quadrature import graded, legendre
from uwbjax.theory.checks import checked, ordered, require_covered
from uwbjax.theory.pairs import PowerSums, channel_sums

_COVERED = ("ray_arrivals", "first_ray", "frequency_gain", "rise")


def mean_power_gain(channel: Channel, frequency: ArrayLike) -> Array:
    """E|H(f)|²: the mean energy, times any gain that depends on frequency."""
    (frequency,) = _frequencies(channel, frequency=frequency)
    return jnp.real(channel_sums(channel).mean(0.0)) * _power_gain(channel, frequency)


def spectral_autocovariance(channel: Channel, f1: ArrayLike, f2: ArrayLike) -> Array:
    """Cov(|H(f1)|², |H(f2)|²) = K + c̄(f1 - f2) + c̄(f1 + f2); the last for real gains only."""
    f1, f2 = _frequencies(channel, f1=f1, f2=f2)
    return autocovariance(channel, channel_sums(channel), f1, f2)


def spectral_correlation(channel: Channel, f1: ArrayLike, f2: ArrayLike) -> Array:
    """The correlation coefficient of |H(f1)|² and |H(f2)|²; 1 if they do not vary at all."""
    first, second = (spectral_autocovariance(channel, f, f) for f in (f1, f2))
    varies = (first != 0) & (second != 0)
    scale = jnp.sqrt(jnp.where(varies, first, 1)) * jnp.sqrt(jnp.where(varies, second, 1))
    return jnp.where(varies, spectral_autocovariance(channel, f1, f2) / scale, 1)


def frequency_correlation(channel: Channel, f1: ArrayLike, f2: ArrayLike) -> Array:
    """E[H(f1) H*(f2)], complex: the Fourier transform of the delay profile at f1 - f2."""
    f1, f2 = _frequencies(channel, f1=f1, f2=f2)
    gain = jnp.sqrt(_power_gain(channel, f1) * _power_gain(channel, f2))
    return gain * channel_sums(channel).mean(math.tau * (f1 - f2))


def band_power_mean(channel: Channel, low: ArrayLike, high: ArrayLike) -> Array:
    """The mean of the average of |H|² over the band [low, high]."""
    low, high = _band(channel, low, high)
    return jnp.real(channel_sums(channel).mean(0.0)) * _average_gain(channel, low, high)


def band_power_variance(channel: Channel, low: ArrayLike, high: ArrayLike) -> Array:
    """The variance of the average of |H|² over the band [low, high]."""
    low, high = _band(channel, low, high)
    if isinstance(channel.ray_arrivals, Regular):
        raise InputError(
            "The variance of a band's power does not cover regular ray_arrivals. Average "
            "spectral_autocovariance over a grid of the band, or use uwbjax.simulate."
        )
    return _band_variance(channel, low, high)


def flat_bandwidth(channel: Channel, center: ArrayLike) -> Array:
    """W_flat [GHz]: a rule of thumb for the width under which a band fades like one frequency.

    It is min(1, √(x(1 + x/(1 + x))))/(2πΓ) with x = 2π·center·Γ, where Γ is the longer decay.
    """
    longer, _ = _decays(channel)
    x = math.tau * checked("center [GHz]", center, 0, exclusive=True) * longer
    return jnp.minimum(1, jnp.sqrt(x * (1 + x / (1 + x)))) / (math.tau * longer)


def saturation_bandwidth(channel: Channel, center: ArrayLike) -> Array:
    """W_sat [GHz]: a rule of thumb for the width far above which a band gains no more diversity.

    It is max(1, (1 + 4x²)/2)/(2πγ) with x = 2π·center·γ, where γ is the shorter decay.
    """
    _, shorter = _decays(channel)
    x = math.tau * checked("center [GHz]", center, 0, exclusive=True) * shorter
    return jnp.maximum(1, (1 + 4 * x**2) / 2) / (math.tau * shorter)


def autocovariance(channel: Channel, sums: PowerSums, f1: Array, f2: Array) -> Array:
    """Theorem 1, from the sums over paths."""
    covariance = sums.variance + sums.pairs(math.tau * (f1 - f2))
    if channel.phase == "sign":
        covariance += sums.pairs(math.tau * (f1 + f2))
    return covariance * _power_gain(channel, f1) * _power_gain(channel, f2)


@jax.jit
def _band_variance(channel: Channel, low: Array, high: Array) -> Array:
    # The double integral runs along diagonals, on which c̄ is constant. At x widths from the
    # main one, a diagonal is 1 - x long. The rule is graded because c̄ peaks at 0.
    sums, width = channel_sums(channel), high - low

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

    nodes, weights = map(jnp.asarray, graded())
    varying = jnp.tensordot(weights, jax.vmap(diagonals)(nodes), 1, precision="highest")
    return sums.variance * _average_gain(channel, low, high) ** 2 + varying


def _average_gain(
    channel: Channel, low: Array, high: Array, partner: tuple[Array, int] | None = None
) -> Array:
    """The band's average of the power gain at f, times that at offset + sign·f if given."""
    if channel.frequency_gain is None:
        return jnp.ones_like(low + high)

    def terms(x: Array) -> tuple[Array, Array]:
        frequency = low * (high / low) ** x  # a power law is smooth in ln f
        gain = _power_gain(channel, frequency)
        if partner is not None:
            gain *= _power_gain(channel, partner[0] + partner[1] * frequency)
        return gain * frequency, frequency

    nodes, weights = map(jnp.asarray, legendre(24))
    total, length = (
        jnp.tensordot(weights, term, 1, precision="highest") for term in jax.vmap(terms)(nodes)
    )
    return total / length


def _power_gain(channel: Channel, frequency: Array) -> Array:
    if channel.frequency_gain is None:
        return jnp.ones_like(frequency)
    return channel.frequency_gain.amplitude(frequency) ** 2


def _frequencies(channel: Channel, **frequencies: ArrayLike) -> list[Array]:
    require_covered(channel, "the frequency response", _COVERED)
    if channel.frequency_gain is None:
        return [checked(f"{name} [GHz]", value) for name, value in frequencies.items()]
    return [
        checked(f"With a frequency_gain, {name} [GHz]", value, 0, exclusive=True)
        for name, value in frequencies.items()
    ]


def _band(channel: Channel, low: ArrayLike, high: ArrayLike) -> tuple[Array, Array]:
    low, high = _frequencies(channel, low=low, high=high)
    if channel.phase == "sign":  # with complex gains nothing depends on where the band lies
        low = checked("With real gains, low [GHz]", low, 0)
    return low, ordered("low", low, "high [GHz]", high)


def _decays(channel: Channel) -> tuple[Number, Number]:
    """The longer and the shorter decay [ns], of those that have arrivals to act on."""
    require_covered(channel, "W_flat and W_sat", ("first_ray", "frequency_gain"))
    clusters = jnp.where(channel.cluster_rate > 0, channel.cluster_decay, channel.ray_decay)
    rays = jnp.where(channel.ray_rate > 0, channel.ray_decay, clusters)
    return jnp.maximum(clusters, rays), jnp.minimum(clusters, rays)
