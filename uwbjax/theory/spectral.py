"""Second-order statistics of the frequency response H(f) = Σ gain·exp(-2πj·f·delay).

Frequencies are in GHz. This is Theorem 1 of Derpich and Feick, and what follows from it. With
`profiles`, the user's own moment profiles take the place of the exponential ones.
"""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import Array

from uwbjax.errors import InputError
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import Number
from uwbjax.numerics.runtime.settings import standard_settings
from uwbjax.theory.calls import broadcasting
from uwbjax.theory.checks import checked, require_covered
from uwbjax.theory.pairs import PowerSums, channel_sums
from uwbjax.theory.profiles import MomentProfiles, profile_sums, require_profiled, vouched_profiles

Gain = Callable[[Array], Array]
_COVERED = ("ray_arrivals", "first_ray", "frequency_gain", "rise")


@standard_settings
def mean_power_gain(
    channel: Channel,
    frequency: Number,
    *,
    profiles: MomentProfiles | None = None,
    gain: Gain | None = None,
) -> Array:
    """The mean power gain E|H(f)|²: the mean energy, times any gain that depends on frequency.

    Args:
        channel: the channel model.
        frequency: f [GHz].
        profiles: `MomentProfiles` to take the place of the channel's exponential ones.
        gain: an elementwise JAX function of frequency [GHz] that multiplies H, such as an antenna's
            response. It may be complex.

    Returns:
        The gain [linear], broadcast over the arguments.

    Example:
        >>> set_a = uwb.preset("set_a")
        >>> value = uwb.theory.mean_power_gain(set_a, 4.0)
        >>> print(f"{value:.1f}")
        34.0
    """
    (frequency,) = checked_frequencies(channel, profiles, gain, frequency=frequency)
    return doubted_profiles(_mean(channel, profiles, frequency, gain=gain), profiles)


@standard_settings
def spectral_autocovariance(
    channel: Channel,
    f1: Number,
    f2: Number,
    *,
    profiles: MomentProfiles | None = None,
    gain: Gain | None = None,
) -> Array:
    """The covariance of the power gains |H(f1)|² and |H(f2)|².

    It is K + c̄(f1 - f2) + c̄(f1 + f2), where K is `autocovariance_floor` and c̄ sums over pairs of
    paths. The last term is there for real gains only.

    Args:
        channel: the channel model.
        f1: [GHz] a frequency.
        f2: [GHz] another.
        profiles: `MomentProfiles` to take the place of the channel's exponential ones.
        gain: an elementwise JAX function of frequency [GHz] that multiplies H, such as an antenna's
            response. It may be complex.

    Returns:
        The covariance [linear power squared], broadcast over the arguments.

    Example:
        >>> set_a = uwb.preset("set_a")
        >>> value = uwb.theory.spectral_autocovariance(set_a, 4.0, 4.01)
        >>> print(f"{value:.0f}")
        917
    """
    f1, f2 = checked_frequencies(channel, profiles, gain, f1=f1, f2=f2)
    return doubted_profiles(_autocovariance(channel, profiles, f1, f2, gain=gain), profiles)


@standard_settings
def spectral_correlation(
    channel: Channel, f1: Number, f2: Number, *, profiles: MomentProfiles | None = None
) -> Array:
    """The correlation coefficient of the power gains |H(f1)|² and |H(f2)|².

    No gain that depends on frequency changes it.

    Args:
        channel: the channel model.
        f1: [GHz] a frequency.
        f2: [GHz] another.
        profiles: `MomentProfiles` to take the place of the channel's exponential ones.

    Returns:
        The coefficient, or 1 if the gains do not vary at all, broadcast over the arguments.

    Example:
        >>> set_a = uwb.preset("set_a")
        >>> value = uwb.theory.spectral_correlation(set_a, 4.0, 4.01)
        >>> print(f"{value:.2f}")
        0.62
    """
    f1, f2 = checked_frequencies(channel, profiles, None, f1=f1, f2=f2)
    covariance, first, second = (
        _autocovariance(channel, profiles, *pair, gain=None)
        for pair in ((f1, f2), (f1, f1), (f2, f2))
    )
    return doubted_profiles(correlation_coefficient(covariance, first, second), profiles)


@standard_settings
def frequency_correlation(
    channel: Channel,
    f1: Number,
    f2: Number,
    *,
    profiles: MomentProfiles | None = None,
    gain: Gain | None = None,
) -> Array:
    """The frequency correlation function E[H(f1) H*(f2)].

    It is the Fourier transform of the power delay profile at f1 - f2, not normalized.

    Args:
        channel: the channel model.
        f1: [GHz] a frequency.
        f2: [GHz] another.
        profiles: `MomentProfiles` to take the place of the channel's exponential ones.
        gain: an elementwise JAX function of frequency [GHz] that multiplies H, such as an antenna's
            response. It may be complex.

    Returns:
        The correlation [linear power], complex, broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.frequency_correlation(cm1, 4.0, 4.05)
        >>> print(f"{abs(value):.2f}")
        0.53
    """
    f1, f2 = checked_frequencies(channel, profiles, gain, f1=f1, f2=f2)
    return doubted_profiles(_correlation(channel, profiles, f1, f2, gain=gain), profiles)


def power_sums(channel: Channel, profiles: MomentProfiles | None) -> PowerSums:
    return channel_sums(channel) if profiles is None else profile_sums(channel, profiles)


def doubted_profiles(value: Array, profiles: MomentProfiles | None) -> Array:
    return value if profiles is None else vouched_profiles(value, profiles)


def correlation_coefficient(covariance: Array, first: Array, second: Array) -> Array:
    """From a covariance and the two variances; 1 if either is 0."""
    varies = (first != 0) & (second != 0)
    scale = jnp.sqrt(jnp.where(varies, first, 1)) * jnp.sqrt(jnp.where(varies, second, 1))
    return jnp.where(varies, covariance / scale, 1)


def power_gain(channel: Channel, gain: Gain | None, frequency: Array) -> Array:
    """The factor on |H|² of the channel's `frequency_gain` and the user's `gain`."""
    amplitude = _amplitude(channel, gain, frequency)
    return jnp.real(amplitude * jnp.conj(amplitude))


def require_spectral(channel: Channel, profiles: MomentProfiles | None) -> None:
    require_covered(channel, "the frequency response", _COVERED)
    if profiles is not None:
        require_profiled(channel, profiles)


def checked_frequencies(
    channel: Channel, profiles: MomentProfiles | None, gain: Gain | None, **frequencies: Number
) -> list[Array]:
    require_spectral(channel, profiles)
    if not (gain is None or callable(gain)):
        raise InputError(f"gain must be a function of frequency [GHz]; got {gain!r}.")
    if channel.frequency_gain is None:
        return [checked(f"{name} [GHz]", value) for name, value in frequencies.items()]
    return [
        checked(f"With a frequency_gain, {name} [GHz]", value, 0, exclusive=True)
        for name, value in frequencies.items()
    ]


@broadcasting
def _mean(
    channel: Channel, profiles: MomentProfiles | None, frequency: Array, gain: Gain | None
) -> Array:
    return jnp.real(power_sums(channel, profiles).mean(0.0)) * power_gain(channel, gain, frequency)


@broadcasting
def _autocovariance(
    channel: Channel, profiles: MomentProfiles | None, f1: Array, f2: Array, gain: Gain | None
) -> Array:
    sums = power_sums(channel, profiles)
    covariance = sums.variance + sums.pairs(math.tau * (f1 - f2))
    if channel.phase == "sign":
        covariance += sums.pairs(math.tau * (f1 + f2))
    return covariance * power_gain(channel, gain, f1) * power_gain(channel, gain, f2)


@broadcasting
def _correlation(
    channel: Channel, profiles: MomentProfiles | None, f1: Array, f2: Array, gain: Gain | None
) -> Array:
    factor = _amplitude(channel, gain, f1) * jnp.conj(_amplitude(channel, gain, f2))
    return factor * power_sums(channel, profiles).mean(math.tau * (f1 - f2))


def _amplitude(channel: Channel, gain: Gain | None, frequency: Array) -> Array:
    amplitude = jnp.ones_like(frequency)
    if channel.frequency_gain is not None:
        amplitude = channel.frequency_gain.amplitude(frequency)
    return amplitude if gain is None else amplitude * gain(frequency)
