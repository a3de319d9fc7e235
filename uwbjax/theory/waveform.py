"""The received waveform r(t) = Σ gain·pulse(t - delay), whose mean is 0. Times are in ns.

The `pulse` is an elementwise JAX function, real or complex. It is taken to be smooth on
[0, duration] and 0 elsewhere.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import Array

from uwbjax.errors import InputError
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import Number
from uwbjax.numerics.integrals.quadrature import integral, legendre
from uwbjax.numerics.runtime.settings import standard_settings
from uwbjax.theory.calls import broadcasting
from uwbjax.theory.checks import by_precision, checked, require_covered, warn_or_nan_unless
from uwbjax.theory.energy import energy_density

Pulse = Callable[[Array], Array]


@standard_settings
def waveform_covariance(
    channel: Channel, pulse: Pulse, t1: Number, t2: Number, duration: Number
) -> Array:
    """The covariance E[r(t1) r*(t2)] of the received waveform r(t) = Σ gain·p(t - delay).

    Args:
        channel: the channel model.
        pulse: p(t): an elementwise JAX function of time [ns], real or complex, smooth on [0,
            duration].
        t1: [ns] a time.
        t2: [ns] another.
        duration: [ns] the pulse is taken to be 0 outside [0, duration].

    Returns:
        The covariance, complex if the pulse is, broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> def pulse(time):
        ...     return time * (2 - time)
        >>> value = uwb.theory.waveform_covariance(cm1, pulse, 3.0, 3.5, duration=2.0)
        >>> print(f"{value:.3g}")
        0.0946
    """
    duration = _checked(channel, pulse, duration)
    times = checked("t1 [ns]", t1), checked("t2 [ns]", t2)
    return _vouched(*_covariance(channel, *times, duration, pulse=pulse))


@standard_settings
def waveform_power(channel: Channel, pulse: Pulse, time: Number, duration: Number) -> Array:
    """The mean power E|r(t)|² of the received waveform r(t) = Σ gain·p(t - delay).

    It is the power delay profile as this pulse would measure it.

    Args:
        channel: the channel model.
        pulse: p(t): an elementwise JAX function of time [ns], real or complex, smooth on [0,
            duration].
        time: t [ns].
        duration: [ns] the pulse is taken to be 0 outside [0, duration].

    Returns:
        The power [linear], broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> def pulse(time):
        ...     return time * (2 - time)
        >>> value = uwb.theory.waveform_power(cm1, pulse, 3.0, duration=2.0)
        >>> print(f"{value:.3g}")
        0.13
    """
    return jnp.real(waveform_covariance(channel, pulse, time, time, duration))


@standard_settings
def waveform_energy(channel: Channel, pulse: Pulse, duration: Number) -> Array:
    """The mean energy E ∫|r(t)|² dt of the received waveform r(t) = Σ gain·p(t - delay).

    It is the pulse's energy times the channel's.

    Args:
        channel: the channel model.
        pulse: p(t): an elementwise JAX function of time [ns], real or complex, smooth on [0,
            duration].
        duration: [ns] the pulse is taken to be 0 outside [0, duration].

    Returns:
        The energy [linear power times ns], broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> def pulse(time):
        ...     return time * (2 - time)
        >>> value = uwb.theory.waveform_energy(cm1, pulse, duration=2.0)
        >>> print(f"{value:.3f}")
        1.067
    """
    return _vouched(*_energy(channel, _checked(channel, pulse, duration), pulse=pulse))


@broadcasting
def _covariance(
    channel: Channel, t1: Array, t2: Array, duration: Array, pulse: Pulse
) -> tuple[Array, Array]:
    def overlap(delay: Array) -> Array:
        first, second = (pulse(_within(t - delay, duration)) for t in (t1, t2))
        return first * jnp.conj(second)

    earliest, latest = jnp.maximum(t1, t2) - duration, jnp.minimum(t1, t2)
    start = jnp.maximum(earliest, 0)
    later, error = _integral(
        lambda delay: overlap(delay) * energy_density(channel, delay),
        start,
        jnp.maximum(latest, start),
    )
    has_direct = channel.los & (earliest <= 0) & (latest >= 0)
    return later + has_direct * channel.power * overlap(jnp.zeros(())), error


@broadcasting
def _energy(channel: Channel, duration: Array, pulse: Pulse) -> tuple[Array, Array]:
    energy, error = _integral(lambda t: abs(pulse(t)) ** 2, jnp.zeros(()), duration)
    return energy * channel.mean_energy(), error


def _integral(
    integrand: Callable[[Array], Array], start: Array, stop: Array
) -> tuple[Array, Array]:
    """The integral, and its error relative to that of the magnitude."""
    value, other = (integral(legendre(16, panels), integrand, start, stop) for panels in (32, 23))
    scale = integral(legendre(16, 32), lambda t: abs(integrand(t)), start, stop)
    return value, abs(value - other) / jnp.where(scale > 0, scale, 1)


def _within(time: Array, duration: Array) -> Array:
    return jnp.where(time < 0, 0, jnp.where(time > duration, duration, time))


def _checked(channel: Channel, pulse: Pulse, duration: Number) -> Array:
    require_covered(channel, "the received waveform")
    if not callable(pulse):
        raise InputError(f"pulse must be a function of time [ns]; got {pulse!r}.")
    return checked("duration [ns]", duration, 0, exclusive=True)


def _vouched(value: Array, error: Array) -> Array:
    limit = by_precision(1e-6, 1e-3)
    doubt = (
        f"Two quadratures over the pulse differ by more than {limit:g}: within its duration it is "
        "not smooth, is far shorter than that duration, or has more than about 50 cycles."
    )
    return warn_or_nan_unless(value, ~(error > limit), doubt)
