"""The clusters of a chunk of realizations: where each starts, how strong and how long it is.

Counts are drawn at the rates' values and held there, while times scale with the rates. So
gradients of smooth means are right, up to the energy beyond the depth.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from uwbjax.model.arrivals import MixedPoisson, Poisson, Regular
from uwbjax.model.channel import Channel
from uwbjax.numerics import random
from uwbjax.numerics.random import Address
from uwbjax.simulate.fading import log_amplitude
from uwbjax.simulate.room import Room

# A cluster's span is rounded up to one of this many lengths, so that its count of rays can be
# looked up in a table. The triangle's edge is thus a staircase, which lies outside it.
_STEPS = 32
_ARRIVAL, _FADING, _SHADOWING, _COUNT, _GAPS, RAYS, PHASES, FIRST_RAY = range(8)


class Clusters(NamedTuple):
    """An absent cluster has no rays."""

    start: Float[Array, "rows clusters"]  # T [ns]
    level: Float[Array, "rows clusters"]  # ln of the RMS amplitude at lag 0
    decay: Float[Array, "rows clusters"]  # γ(T) [ns]
    rays: Int[Array, "rows clusters"]
    span: Float[Array, "rows clusters"]  # [ns]; Poisson rays are uniform over it
    lags: Float[Array, "rows clusters rays"] | None  # [ns], where rays must be drawn gap by gap
    overflow: Bool[Array, " rows"]


def count_table(channel: Channel, depth: Array, room: Room) -> Array | None:
    """The laws of the number of later rays, for each length of a cluster, if it is Poisson."""
    if not isinstance(channel.ray_arrivals, Poisson) or channel.ray_decay_slope is not None:
        return None
    longest = lax.stop_gradient(channel.ray_rate * channel.ray_decay * depth)
    return random.poisson_table(longest * jnp.arange(1, _STEPS + 1) / _STEPS, room.rays)


def draw_clusters(
    rows: Address, channel: Channel, depth: Array, table: Array | None, room: Room
) -> Clusters:
    """The clusters of the realizations at `rows`, whose index has the shape [rows, 1]."""
    address = rows._replace(cluster=jnp.arange(room.clusters))
    gap_word, count_word = address.branch(_ARRIVAL).bits()
    start, exists = _starts(gap_word, channel, depth)
    since_first = start - start[:, :1]
    if channel.horizon is None:
        share = lax.stop_gradient(1 - since_first / (channel.cluster_decay * depth))
        exists &= share > 0
    else:
        share = jnp.ones_like(start)
        exists &= (start < channel.cluster_decay * depth) | (address.cluster == 0)
    if channel.cluster_count is not None:
        exists &= address.cluster < _cluster_count(rows, channel.cluster_count, room)
    share = jnp.where(exists, share, 0)

    decay = jnp.full_like(start, channel.ray_decay)
    # A fixed energy rescales the row anyway, and a late first cluster must not underflow.
    level = -(since_first if channel.fixed_energy else start) / (2 * channel.cluster_decay)
    level += log_amplitude(address.branch(_FADING), channel.cluster_fading_db)
    if channel.ray_decay_slope is not None:
        decay += channel.ray_decay_slope * start
        level += jnp.log(channel.ray_decay / decay) / 2

    span, lags = lax.stop_gradient(decay * depth) * share, None
    rate = lax.stop_gradient(channel.ray_rate)
    if table is not None:
        step = jnp.clip(jnp.ceil(share * _STEPS), 1, _STEPS)
        rays = 1 + random.poisson(count_word, table, step.astype(jnp.int32) - 1)
        mean = rate * lax.stop_gradient(decay) * depth * step / _STEPS
        span = mean / jnp.where(rate > 0, channel.ray_rate, 1)
        too_long = mean + 5.5 * jnp.sqrt(mean) + 3 > room.rays  # the table lacks its tail
    elif isinstance(channel.ray_arrivals, Regular):
        rays = jnp.maximum(1, jnp.ceil(span * rate - 1e-3)).astype(jnp.int32)
        too_long = rays > room.rays
    else:
        lags = _lags(rows, channel, room)
        rays = 1 + jnp.sum(lags[..., 1:] < span[..., None], axis=-1, dtype=jnp.int32)
        too_long = rays == room.rays
    overflow = exists[:, -1] | jnp.any(exists & too_long, axis=1)
    return Clusters(start, level, decay, jnp.where(exists, rays, 0), span, lags, overflow)


def row_level(rows: Address, channel: Channel) -> Array:
    """ln of the amplitude [rows, 1] that the power and the shadowing give all rays of a row."""
    return jnp.log(channel.power) / 2 + log_amplitude(rows.branch(_SHADOWING), channel.shadowing_db)


def _starts(word: Array, channel: Channel, depth: Array) -> tuple[Array, Array]:
    """The clusters' starts [ns], and which of them are finite."""
    is_first = jnp.arange(word.shape[1]) == 0
    arrives = channel.cluster_rate > 0
    chance = random.uniform(word)
    if channel.los:
        chance = jnp.where(is_first, 1, chance)
    elif channel.horizon is not None:  # given that the first one comes before the horizon
        none = lax.stop_gradient(jnp.exp(-channel.cluster_rate * channel.cluster_decay * depth))
        chance = jnp.where(is_first, none + chance * (1 - none), chance)
    start = jnp.cumsum(-jnp.log(chance), axis=1) / jnp.where(arrives, channel.cluster_rate, 1)
    return start, jnp.broadcast_to(is_first | arrives, start.shape)


def _cluster_count(rows: Address, mean: Array, room: Room) -> Array:
    """max(1, Poisson(mean)), as the arrivals of a unit-rate process before `mean`."""
    address = rows._replace(cluster=jnp.arange(room.clusters)).branch(_COUNT)
    arrivals = jnp.cumsum(random.exponential(address.bits()[0]), axis=1)
    return jnp.maximum(1, jnp.sum(arrivals < mean, axis=1, keepdims=True))


def _lags(rows: Address, channel: Channel, room: Room) -> Array:
    """[rows, clusters, rays]: every lag that a cluster has room for."""
    ray = jnp.arange(room.rays)
    row = jnp.asarray(rows.realization)[..., None]
    address = rows._replace(realization=row, cluster=jnp.arange(room.clusters)[:, None], ray=ray)
    gap_word, choice_word = address.branch(_GAPS).bits()
    rate = jnp.maximum(channel.ray_rate, 1e-20)
    if isinstance(mixture := channel.ray_arrivals, MixedPoisson):
        rate = jnp.where(random.uniform(choice_word) < mixture.probability, mixture.rate, rate)
    return jnp.cumsum(jnp.where(ray == 0, 0, random.exponential(gap_word) / rate), axis=-1)
