"""The clusters of a chunk of realizations: where each starts, how strong and how long it is.

Counts are drawn at the rates' values and held there, while times scale with the rates. So
gradients of smooth means are right, up to the energy beyond the depth.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from uwbjax.model.arrivals import MixedPoisson, Poisson, Regular
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import Number
from uwbjax.numerics import random
from uwbjax.numerics.elementary import log
from uwbjax.numerics.loops import LANES, computed_once, running_sum
from uwbjax.numerics.random import Address
from uwbjax.simulate.extent import STEPS, is_gap_by_gap
from uwbjax.simulate.fading import log_amplitude
from uwbjax.simulate.room import Room

_ARRIVAL, _FADING, _SHADOWING, _COUNT, _GAPS, RAYS, PHASES, FIRST_RAY = range(8)


class Clusters(NamedTuple):
    """An absent cluster has no rays."""

    start: Float[Array, "rows clusters"]  # T [ns]
    level: Float[Array, "rows clusters"]  # ln of the RMS amplitude at lag 0
    decay: Float[Array, "rows clusters"] | None  # γ(T) [ns], if it depends on T
    rays: Int[Array, "rows clusters"]
    span: Float[Array, "rows clusters"]  # [ns]; Poisson rays are uniform over it
    lags: Float[Array, "rows clusters rays"] | None  # [ns], where rays must be drawn gap by gap
    overflow: Bool[Array, " rows"]


def count_table(channel: Channel, depth: Number, room: Room) -> Array | None:
    """The laws of the number of later rays, for each length of a cluster, if it is Poisson."""
    if not isinstance(channel.ray_arrivals, Poisson) or is_gap_by_gap(channel):
        return None
    return _table(channel.ray_rate, channel.ray_decay, depth, room.rays)


def draw_clusters(
    rows: Address,
    wanted: Array,
    channel: Channel,
    depth: Array,
    table: Array | None,
    room: Room,
    opaque: Array | None,
) -> Clusters:
    """The clusters of the realizations at `rows` [rows, 1]. Rows not `wanted` stay empty."""
    once = partial(computed_once, opaque)
    shape, is_first = (room.rows, room.clusters), jnp.arange(room.clusters) == 0

    def each(purpose: int) -> Address:
        """In groups of one vector, which the compiler handles best."""
        row = jnp.asarray(rows.realization)[..., None]
        cluster = jnp.arange(room.clusters).reshape(-1, LANES)
        return rows._replace(realization=row, cluster=cluster).branch(purpose)

    gaps = once(lambda: _gaps(each(_ARRIVAL), channel, depth)).reshape(shape)
    arrives = channel.cluster_rate > 0
    start = once(lambda: running_sum(gaps) / jnp.where(arrives, channel.cluster_rate, 1))
    since_first, exists = start - start[:, :1], wanted & (is_first | arrives)
    if channel.horizon is None:
        share = lax.stop_gradient(1 - since_first / (channel.cluster_decay * depth))
        exists &= share > 0
    else:
        share = jnp.ones_like(start)
        exists &= (start < channel.cluster_decay * depth) | is_first
    if channel.cluster_count is not None:
        # max(1, Poisson(mean)), as the arrivals of a unit-rate process before that mean.
        steps = once(lambda: random.exponential(each(_COUNT).bits()[0])).reshape(shape)
        exists &= (running_sum(steps) < channel.cluster_count) | is_first
    share = once(lambda: jnp.where(exists, share, 0))

    # A fixed energy rescales the row anyway, and a late first cluster must not underflow.
    level = -(since_first if channel.fixed_energy else start) / (2 * channel.cluster_decay)
    level += once(lambda: log_amplitude(each(_FADING), channel.cluster_fading_db)).reshape(shape)
    decay, own_decay = channel.ray_decay, None
    if channel.ray_decay_slope is not None:
        decay = own_decay = decay + channel.ray_decay_slope * start
        level += jnp.log(channel.ray_decay / decay) / 2

    span, lags = lax.stop_gradient(decay * depth) * share, None
    rate = lax.stop_gradient(channel.ray_rate)
    if table is not None:
        word = once(lambda: each(_ARRIVAL).bits()[1]).reshape(shape)
        step, longest = jnp.ceil(share * STEPS), rate * lax.stop_gradient(decay) * depth
        rays = 1 + random.poisson(word, table, jnp.maximum(step, 1).astype(jnp.int32) - 1)
        span = longest * step / STEPS / jnp.where(rate > 0, channel.ray_rate, 1)
        too_long = longest + 5.5 * jnp.sqrt(longest) + 3 > room.rays  # the table lacks its tail
    elif isinstance(channel.ray_arrivals, Regular):
        rays = jnp.maximum(1, jnp.ceil(span * rate - 1e-3)).astype(jnp.int32)
        too_long = jnp.any(rays > room.rays, axis=1)
    else:
        lags = once(lambda: running_sum(_ray_gaps(rows, channel, room, opaque)))
        rays = jnp.sum(lags < span[..., None], axis=-1, dtype=jnp.int32)
        too_long = jnp.any(rays == room.rays, axis=1)
    rays = once(lambda: jnp.where(share > 0, rays, 0))
    return Clusters(start, level, own_decay, rays, span, lags, (share[:, -1] > 0) | too_long)


def row_level(rows: Address, channel: Channel) -> Array:
    """ln of the amplitude [rows, 1] that the power and the shadowing give all rays of a row."""
    flat = rows._replace(realization=jnp.ravel(rows.realization)).branch(_SHADOWING)
    return (jnp.log(channel.power) / 2 + log_amplitude(flat, channel.shadowing_db))[:, None]


@partial(jax.jit, static_argnames="size")
def _table(rate: Number, decay: Number, depth: Number, size: int) -> Array:
    longest = lax.stop_gradient(rate * decay * depth)
    return random.poisson_table(longest * jnp.arange(1, STEPS + 1) / STEPS, size)


def _gaps(address: Address, channel: Channel, depth: Array) -> Array:
    """The time from the cluster before, or from delay 0, in units of 1/Λ."""
    chance = random.uniform(address.bits()[0])
    if channel.los:
        return jnp.where(address.cluster == 0, 0, -log(chance))
    if channel.horizon is not None:  # given that the first one comes before the horizon
        some = -jnp.expm1(-lax.stop_gradient(channel.cluster_rate * channel.cluster_decay * depth))
        return jnp.where(address.cluster == 0, -jnp.log1p((chance - 1) * some), -log(chance))
    return -log(chance)


def _ray_gaps(rows: Address, channel: Channel, room: Room, opaque: Array | None) -> Array:
    """[rows, clusters, rays]: the time from the ray before, for all that there is room for."""
    ray = jnp.arange(room.rays).reshape(-1, LANES)
    row = jnp.asarray(rows.realization)[..., None, None]
    cluster = jnp.arange(room.clusters)[:, None, None]

    def draw() -> Array:
        address = rows._replace(realization=row, cluster=cluster, ray=ray).branch(_GAPS)
        gap_word, choice_word = address.bits()
        rate = jnp.maximum(channel.ray_rate, 1e-15)
        if isinstance(mixture := channel.ray_arrivals, MixedPoisson):
            rate = jnp.where(random.uniform(choice_word) < mixture.probability, mixture.rate, rate)
        return jnp.where(ray == 0, 0, random.exponential(gap_word) / rate)

    return computed_once(opaque, draw).reshape(room.rows, room.clusters, room.rays)
