"""The distribution of the energy E that a window captures, from its characteristic function.

The window is [0, window] in ns, or starts at the first path with `from_first_path`.
"""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array

from uwbjax.model.channel import Channel
from uwbjax.model.parameters import NEPERS_PER_DB, Number
from uwbjax.numerics.integrals.inversion import tail_tables
from uwbjax.numerics.integrals.roots import falling_root
from uwbjax.numerics.integrals.tables import Grid, interpolated
from uwbjax.numerics.runtime.settings import standard_settings
from uwbjax.theory.calls import broadcasting
from uwbjax.theory.checks import (
    by_precision,
    caution,
    checked,
    checked_length,
    require_covered,
    warn_or_nan_unless,
)
from uwbjax.theory.counts import log_empty
from uwbjax.theory.energy import mean_energy
from uwbjax.theory.laws import vouched_fading
from uwbjax.theory.transform import complement_table, one_window

_GRID = Grid(-20, 32, 64)  # in ln(νΩ), and then in ln(Ω/threshold)
_TOP = 22.0  # above this, averages and the inversion reach past the grid


@standard_settings
def outage_probability(
    channel: Channel, threshold: Number, window: Number, *, from_first_path: bool = False
) -> Array:
    """The probability P(E ≤ threshold) that the energy in a window is at most a threshold.

    E is Σ|gain|² over the window. This takes every path to be resolved: no two pulses overlap. A
    radio of finite bandwidth fades more deeply; `uwbjax.link` gives its figures.

    Args:
        channel: the channel model.
        threshold: [linear], in the units of the channel's power.
        window: [ns] the receiver gathers the paths in [0, window]; may be infinite.
        from_first_path: count delays from the first path, as a receiver does, and not from 0.

    Returns:
        The probability, broadcast over the arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.outage_probability(cm1, 0.25, 16.0)
        >>> print(f"{value:.3f}")
        0.115
    """
    require_covered(channel, "captured energy")
    threshold = checked("threshold [linear]", threshold, 0, infinite=True)
    window = checked_length("window", window)
    value, error = _outage(channel, threshold, window, from_first_path=from_first_path)
    return _vouched(channel, value, value, error)


@standard_settings
def fade_margin_db(
    channel: Channel, outage: Number, window: Number, *, from_first_path: bool = False
) -> Array:
    """How far under its mean the energy E in a window lies with a given probability.

    E is Σ|gain|² over the window. This takes every path to be resolved: no two pulses overlap. A
    radio of finite bandwidth fades more deeply; `uwbjax.link` gives its figures.

    Args:
        channel: the channel model.
        outage: a probability, between 0 and 1.
        window: [ns] the receiver gathers the paths in [0, window]; may be infinite.
        from_first_path: count delays from the first path, as a receiver does, and not from 0.

    Returns:
        The margin [dB], infinite if the window is empty at least that often, broadcast over the
        arguments.

    Example:
        >>> cm1 = uwb.preset("cm1")
        >>> value = uwb.theory.fade_margin_db(cm1, 0.01, 16.0)
        >>> print(f"{value:.1f}")
        10.0
    """
    require_covered(channel, "captured energy")
    outage = checked("outage [probability]", outage, 0, 1, exclusive=True)
    window = checked_length("window", window)
    value, error = _margin(channel, outage, window, from_first_path=from_first_path)
    return _vouched(channel, value, jnp.minimum(outage, 1 - outage), error)


class _Distribution:
    """P(E ≤ Ω·exp(-u)) and its estimated error."""

    def __init__(self, channel: Channel, window: Array, from_first_path: bool) -> None:
        table = complement_table(
            channel,
            one_window(window),
            kernel="fourier",
            grid=_GRID,
            from_first_path=from_first_path,
        )
        self.tails = tail_tables(_GRID, table.real, power=1)
        may_be_empty = not (channel.los or from_first_path)
        self.empty = may_be_empty * jnp.exp(log_empty(channel, jnp.zeros(()), window))

    def below(self, u: Array) -> Array:
        tail = interpolated(_GRID, self.tails[0], jnp.minimum(u, _TOP))
        return jnp.clip(1 - tail, self.empty, 1)

    def error(self, u: Array) -> Array:
        # Ringing has zeros, so take its largest value over a few of its periods.
        nearby = jnp.minimum(u, _TOP) + jnp.arange(-4, 5) / _GRID.density
        ringing = abs(interpolated(_GRID, self.tails[0] - self.tails[1], nearby)).max()
        unseen = jnp.where(u >= _TOP, self.below(u) - self.empty, 0)
        return jax.lax.stop_gradient(ringing + unseen + by_precision(1e-9, 2e-6))


@broadcasting
def _outage(
    channel: Channel, threshold: Array, window: Array, from_first_path: bool
) -> tuple[Array, Array]:
    law = _Distribution(channel, window, from_first_path)
    u = -jnp.log(jnp.clip(threshold, 1e-12 * channel.power, 1e20 * channel.power) / channel.power)
    at_zero = threshold == 0
    return jnp.where(at_zero, law.empty, law.below(u)), jnp.where(at_zero, 0, law.error(u))


@broadcasting
def _margin(
    channel: Channel, outage: Array, window: Array, from_first_path: bool
) -> tuple[Array, Array]:
    law = _Distribution(channel, window, from_first_path)
    u = falling_root(lambda u: law.below(u) - outage, _GRID.low, _TOP)
    hopeless = outage <= law.empty
    mean = mean_energy(channel, jnp.zeros(()), window, from_first_path) / channel.power
    margin = (u + jnp.log(jnp.where(hopeless, 1, mean))) / NEPERS_PER_DB
    error = jnp.where(u >= _TOP, 1, law.error(u))
    return jnp.where(hopeless, math.inf, margin), jnp.where(hopeless, 0, error)


def _vouched(channel: Channel, value: Array, probability: Array, error: Array) -> Array:
    limit = by_precision(1e-6, 1e-4)
    caution(
        (error <= limit) & (error > 0.01 * probability),
        "The inversion has an absolute accuracy, and some of these probabilities are too small "
        f"for it to give them to 1 %. Usually that is under {by_precision(1e-7, 2e-4):g}.",
    )
    return warn_or_nan_unless(
        vouched_fading(value, channel),
        ~(error > limit),
        f"The inversion's estimated error in probability is over {limit:g}: the energy is too "
        "nearly constant, or the threshold 95 dB under a ray's power. Check with uwbjax.simulate.",
    )
