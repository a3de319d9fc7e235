"""Fading as a law of shifts in u = ln(power). A fading is a gamma power times a lognormal one."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jax.nn import log_softmax
from jaxtyping import Array

from uwbjax.model.channel import Channel
from uwbjax.model.fading import Fading, Lognormal, Nakagami, Rayleigh, Shadowed
from uwbjax.model.parameters import NEPERS_PER_DB, Number
from uwbjax.numerics.integrals.quadrature import legendre
from uwbjax.numerics.integrals.tables import BLOCK, Average, Grid, Shifts, average
from uwbjax.numerics.runtime.varying import varying_like
from uwbjax.theory.checks import not_covered, warn_or_nan_unless

MOST_DB = 12.0
LEAST_SHAPE = 0.5
LEAST_KURTOSIS = 1.05  # E[power²] of a ray: 1 dB lognormal, or Nakagami with m = 20
_NARROW_NODES = 4 * BLOCK
_WIDE = 3  # the deviation, in grid steps, from which the grid itself resolves a law


class Factors(NamedTuple):
    """The gamma factor's shape m and the lognormal factor's deviation; None for an absent one."""

    shape: Number | None
    db: Number | None


def factors(fading: Fading) -> Factors:
    match fading:
        case Rayleigh():
            return Factors(1.0, None)
        case Nakagami():
            return Factors(fading.m, None)
        case Lognormal():
            return Factors(None, fading.db)
        case Shadowed():
            shape, db = factors(fading.fading)
            return Factors(shape, fading.db if db is None else combined_db(db, fading.db))
    raise not_covered("this statistic", f"{type(fading).__name__} ray_fading")


def combined_db(*deviations: Number | None) -> Array:
    """The deviation of a product of lognormal powers, with a finite gradient at 0."""
    variance = sum(db**2 for db in deviations if db is not None)
    return jnp.where(variance > 0, jnp.sqrt(jnp.where(variance > 0, variance, 1)), 0)


def vouched_fading(value: Array, channel: Channel) -> Array:
    """`value`, doubted if a fading is wider than the rules below resolve."""
    shape, db = factors(channel.ray_fading)
    trusted = (channel.cluster_fading_db <= MOST_DB) & (channel.shadowing_db <= MOST_DB)
    trusted &= (db is None or db <= MOST_DB) & (shape is None or shape >= LEAST_SHAPE)
    return warn_or_nan_unless(
        value,
        trusted,
        f"The quadrature keeps its accuracy for each lognormal fading up to {MOST_DB:g} dB and "
        f"for Nakagami m from {LEAST_SHAPE:g}. Check this channel against uwbjax.simulate.",
    )


def over_lognormal(grid: Grid, table: Array, db: Number, mean: Average = average) -> Array:
    """The mean of a table over a lognormal power of mean 1."""
    # The low end keeps means down to 1e-20 accurate; the high end holds the mean power itself.
    z, deviation = jnp.linspace(-10.5, 8.5, _NARROW_NODES), NEPERS_PER_DB * db
    z, table = varying_like(lambda: db, (z, table))
    nodes = deviation * z - deviation**2 / 2

    def narrow() -> Array:
        return mean(grid, table, Shifts(nodes, log_softmax(-(z**2) / 2)))

    def wide() -> Array:
        steps = _whole_steps(grid, nodes)
        z = steps.astype(float) / grid.density / deviation + deviation / 2
        return mean(grid, table, Shifts(steps, log_softmax(-(z**2) / 2)))

    kind = jnp.where(deviation * grid.density > _WIDE, 2, db != 0)
    return lax.switch(kind, [lambda: table, narrow, wide])


def over_fading(grid: Grid, table: Array, fading: Fading) -> Array:
    """The mean of a table over a ray's own fading."""
    shape, db = factors(fading)
    table = table if shape is None else _over_gamma(grid, table, shape)
    return table if db is None else over_lognormal(grid, table, db)


def _over_gamma(grid: Grid, table: Array, shape: Number) -> Array:
    nodes, table = gamma_nodes(shape, _NARROW_NODES), varying_like(lambda: shape, table)
    steps = _whole_steps(grid, nodes)
    return lax.cond(
        grid.density**2 > _WIDE**2 * shape,
        lambda: average(
            grid,
            table,
            gamma_shifts(shape, steps.astype(float) / grid.density)._replace(nodes=steps),
        ),
        lambda: average(grid, table, gamma_shifts(shape, nodes)),
    )


def gamma_nodes(shape: Number, count: int) -> Array:
    """Even steps in ln(power) that span all but 1e-10 of a gamma power of mean 1."""
    spread = 24 / lax.stop_gradient(shape)
    low, high = -spread - jnp.sqrt(2 * spread), jnp.log1p(1.3 * spread + jnp.sqrt(2 * spread))
    return jnp.linspace(low, high, count)


def gamma_shifts(shape: Number, nodes: Array) -> Shifts:
    """The trapezoid rule for that law."""
    return Shifts(nodes, log_softmax(shape * (nodes - jnp.expm1(nodes))))


def first_path_shifts(grid: Grid, channel: Channel) -> Shifts:
    """The law of -T0/Γ, with T0 the first path's delay in a channel without LOS."""
    rate = channel.cluster_rate * channel.cluster_decay
    span = lax.stop_gradient(jnp.minimum(60 / rate, grid.high - grid.low))
    nodes, weights = map(jnp.asarray, legendre(BLOCK, 4 * grid.density))
    inside = jnp.log(rate * span * weights) - rate * span * nodes
    beyond = jnp.full(BLOCK, -rate * span - math.log(BLOCK))  # a last block holds the rest
    return Shifts(-span * jnp.append(nodes, jnp.ones(BLOCK)), jnp.append(inside, beyond))


def aligned(channel: Channel, from_first_path: bool, order: int = 1) -> tuple[Channel, Number]:
    """The channel seen from where the window opens, and its factor on an energy's moment.

    From its first path on, a channel without LOS is the LOS one scaled by exp(-T0/Γ).
    """
    if not from_first_path or channel.los:
        return channel, 1.0
    rate = channel.cluster_rate * channel.cluster_decay
    return channel.replace(los=True), rate / (rate + order)


def _whole_steps(grid: Grid, nodes: Array) -> Array:
    """Even, whole numbers of grid steps over at least the span of `nodes`.

    They need no interpolation, which is slow, and whose errors on an oscillating kernel would not
    average out. The widest fading strides by 3, at which nothing aliases yet.
    """
    count = BLOCK * math.ceil(21 * grid.density / BLOCK)
    low, high = (lax.stop_gradient(nodes[end] * grid.density) for end in (0, -1))
    stride = jnp.ceil((high - low) / (count - 1))
    return (jnp.ceil(low) + stride * jnp.arange(count)).astype(jnp.int32)
