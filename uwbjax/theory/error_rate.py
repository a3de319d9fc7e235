"""The bit error probability of binary signalling, and the SNR or window that a target needs.

A receiver that gathers the energy E of the paths in its window errs with chance Q(√(ρE)) at the
SNR ρ. The window is [0, window] in ns, or starts at the first path with `from_first_path`.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from uwbjax.model.channel import Channel
from uwbjax.model.parameters import NEPERS_PER_DB, Number
from uwbjax.numerics.integrals.roots import falling_root
from uwbjax.numerics.integrals.tables import Grid, Shifts, at_scale, interpolated, log_average
from uwbjax.numerics.runtime.batching import in_batches
from uwbjax.numerics.runtime.settings import standard_settings
from uwbjax.theory.calls import broadcasting
from uwbjax.theory.checks import (
    caution,
    checked,
    checked_length,
    require_covered,
    warn_or_nan_unless,
)
from uwbjax.theory.laws import vouched_fading
from uwbjax.theory.transform import LAPLACE_GRID, log_laplace_table

_LEAST_VALUE = 1e-18
_MOST_RAY_DB = 100.0  # of s or ρ times Ω; Craig's integral needs the rest of the table
_LEAST_RAY_DB = -200.0


@standard_settings
def energy_laplace(
    channel: Channel, s: Number, window: Number, *, from_first_path: bool = False
) -> Array:
    """The Laplace transform E exp(-s·E) of the energy E = Σ|gain|² in a window.

    Args:
        channel: the channel model.
        s: [1/energy] real, and at least 0.
        window: [ns] the receiver gathers the paths in [0, window]; may be infinite.
        from_first_path: count delays from the first path, as a receiver does, and not from 0.

    Returns:
        The transform, broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.energy_laplace(cm1, 2.0, 16.0)
        >>> print(f"{value:.3g}")
        0.29
    """
    require_covered(channel, "captured energy")
    s, window = checked("s", s, 0), checked_length("window", window)
    return _vouched(channel, *_laplace(channel, s, window, from_first_path=from_first_path))


@standard_settings
def bit_error_probability(
    channel: Channel, snr_db: Number, window: Number, *, from_first_path: bool = False
) -> Array:
    """The mean bit error probability E Q(√(ρE)) of a receiver that resolves every path.

    E is Σ|gain|² over the window. This takes every path to be resolved: no two pulses overlap. A
    radio of finite bandwidth fades more deeply; `uwbjax.link` gives its figures. Interference
    between symbols is left out.

    Without line of sight a window from delay 0 may be empty, which sets an error floor of
    exp(-Λ·window)/2.

    Args:
        channel: the channel model.
        snr_db: ρ [dB], for a channel of energy 1. For antipodal signals it is Eb/N0 plus 3.01 dB.
        window: [ns] the receiver gathers the paths in [0, window]; may be infinite.
        from_first_path: count delays from the first path, as a receiver does, and not from 0.

    Returns:
        The probability, broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.bit_error_probability(cm1, 20.0, 16.0)
        >>> print(f"{value:.1e}")
        6.7e-05
    """
    require_covered(channel, "error rates")
    snr_db, window = checked("snr_db [dB]", snr_db), checked_length("window", window)
    return _vouched(channel, *_error_rate(channel, snr_db, window, from_first_path=from_first_path))


@standard_settings
def required_snr_db(
    channel: Channel, target: Number, window: Number, *, from_first_path: bool = False
) -> Array:
    """The SNR at which the mean bit error probability E Q(√(ρE)) falls to a target.

    E is Σ|gain|² over the window. This takes every path to be resolved: no two pulses overlap. A
    radio of finite bandwidth fades more deeply; `uwbjax.link` gives its figures.

    Args:
        channel: the channel model.
        target: the bit error probability to reach, below 0.5.
        window: [ns] the receiver gathers the paths in [0, window]; may be infinite.
        from_first_path: count delays from the first path, as a receiver does, and not from 0.

    Returns:
        ρ [dB], which for antipodal signals is Eb/N0 plus 3.01 dB; infinite if an error floor lies
        above the target. It is broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.required_snr_db(cm1, 1e-3, 16.0)
        >>> print(f"{value:.1f}")
        16.2
    """
    require_covered(channel, "error rates")
    target, window = _checked_target(target), checked_length("window", window)
    value, ray_db = _required_snr(channel, target, window, from_first_path=from_first_path)
    return _vouched(channel, value, ray_db, probability=target)


@standard_settings
def required_window(
    channel: Channel, target: Number, snr_db: Number, *, from_first_path: bool = False
) -> Array:
    """The shortest window in which the mean bit error probability falls to a target.

    E is Σ|gain|² over the window. This takes every path to be resolved: no two pulses overlap. A
    radio of finite bandwidth fades more deeply; `uwbjax.link` gives its figures.

    Args:
        channel: the channel model.
        target: the bit error probability to reach, below 0.5.
        snr_db: ρ [dB], for a channel of energy 1. For antipodal signals it is Eb/N0 plus 3.01 dB.
        from_first_path: count delays from the first path, as a receiver does, and not from 0.

    Returns:
        The window [ns], infinite if none is long enough, broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.required_window(cm1, 1e-3, 20.0)
        >>> print(f"{value:.1f}")
        3.3
    """
    require_covered(channel, "error rates")
    target, snr_db = _checked_target(target), checked("snr_db [dB]", snr_db)
    value, ray_db = _required_window(channel, target, snr_db, from_first_path=from_first_path)
    return _vouched(channel, value, ray_db, probability=target)


@broadcasting
def _laplace(channel: Channel, s: Array, window: Array, from_first_path: bool) -> tuple[Array, ...]:
    table = log_laplace_table(channel, window, from_first_path=from_first_path)
    y = s * channel.power
    log_value = at_scale(LAPLACE_GRID, table, y)
    return jnp.exp(log_value), jax.lax.stop_gradient(jnp.log(y) / NEPERS_PER_DB)


@broadcasting
def _error_rate(
    channel: Channel, snr_db: Array, window: Array, from_first_path: bool
) -> tuple[Array, Array]:
    ray_db = snr_db + power_db(channel)
    table = _craig_table(channel, window, from_first_path=from_first_path)
    return jnp.exp(log_error_rate(table, ray_db)), ray_db


@broadcasting
def _required_snr(
    channel: Channel, target: Array, window: Array, from_first_path: bool
) -> tuple[Array, Array]:
    table = _craig_table(channel, window, from_first_path=from_first_path)
    ray_db = falling_root(
        lambda db: log_error_rate(table, db) - jnp.log(target), _LEAST_RAY_DB, 2 * _MOST_RAY_DB
    )
    has_floor = not (channel.los or from_first_path)
    hopeless = has_floor & (2 * target <= jnp.exp(-channel.cluster_rate * window))
    return jnp.where(hopeless, jnp.inf, ray_db - power_db(channel)), jnp.where(hopeless, 0, ray_db)


@broadcasting
def _required_window(
    channel: Channel, target: Array, snr_db: Array, from_first_path: bool
) -> tuple[Array, Array]:
    ray_db = snr_db + power_db(channel)
    decay = jax.lax.stop_gradient(jnp.maximum(channel.cluster_decay, channel.ray_decay))

    def excess(window: Array) -> Array:
        table = _craig_table(channel, window, from_first_path=from_first_path)
        return log_error_rate(table, ray_db) - jnp.log(target)

    # The search is in ln(window), since a short window needs as many digits as a long one.
    window = decay * jnp.exp(falling_root(lambda x: excess(decay * jnp.exp(x)), -25.0, 4.5))
    shortest, longest = jax.lax.map(excess, jnp.array([0, jnp.inf]))
    return jnp.where(shortest <= 0, 0, jnp.where(longest >= 0, jnp.inf, window)), ray_db


@in_batches
def _craig_table(channel: Channel, window: Array, *, from_first_path: bool) -> Array:
    table = log_laplace_table(channel, window, from_first_path=from_first_path)
    return craig_integral(LAPLACE_GRID, table)


def craig_integral(grid: Grid, log_laplace: Array) -> Array:
    """ln(2·error probability) at u = ln(ρΩ/2), from ln E exp(-s·energy) at u = ln(sΩ).

    With 1/sin θ = cosh t, Craig's integral is one more mean over shifts, by 2·ln cosh t.
    """
    t = 0.125 * (np.arange(160) + 0.5)
    weights = 1 / np.cosh(t)
    shifts = Shifts(jnp.asarray(-2 * np.log(weights)), jnp.asarray(np.log(weights / weights.sum())))
    return log_average(grid, log_laplace, shifts)


def log_error_rate(table: Array, ray_db: Array, grid: Grid = LAPLACE_GRID) -> Array:
    """From the table of `craig_integral`, at ρΩ = `ray_db`."""
    u = NEPERS_PER_DB * ray_db - math.log(2)
    return jnp.minimum(interpolated(grid, table, u), 0) - math.log(2)


def power_db(channel: Channel) -> Array:
    return jnp.log(channel.power) / NEPERS_PER_DB


def _checked_target(target: Number) -> Array:
    return checked("target [error probability]", target, 0, 0.5, exclusive=True)


def _vouched(
    channel: Channel, value: Array, ray_db: Array, probability: Array | None = None
) -> Array:
    caution(
        (value if probability is None else probability) < _LEAST_VALUE,
        f"Probabilities and transforms under {_LEAST_VALUE:g} are only known to be that small: "
        "the quadrature does not keep their relative accuracy.",
    )
    return warn_or_nan_unless(
        vouched_fading(value, channel),
        ~(ray_db > _MOST_RAY_DB),
        f"The quadrature keeps its accuracy while the SNR, or s, times the channel's power is "
        f"under {_MOST_RAY_DB:g} dB. Results beyond that are extrapolated.",
    )
