"""The rays of a chunk, packed in blocks and handed to an output one tile at a time.

Padding every cluster to the longest would waste most of the work. A block holds rays of one
cluster, so what depends on the cluster is looked up once a block.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int

from uwbjax.model.arrivals import Regular
from uwbjax.model.channel import Channel
from uwbjax.numerics import random
from uwbjax.numerics.loops import LANES, Value, computed_once, running_sum, take
from uwbjax.numerics.random import Address
from uwbjax.simulate import clusters as cluster_draws
from uwbjax.simulate.clusters import Clusters
from uwbjax.simulate.fading import amplitude
from uwbjax.simulate.outputs import Output, Rays
from uwbjax.simulate.room import BLOCK, Room


class Job(NamedTuple):
    """What all chunks of a request share."""

    key: Array  # two words
    channel: Channel
    depth: Array
    table: Array | None  # see `count_table`
    output: Output


def draw_chunk(job: Job, first: Array, wanted: Array, room: Room) -> tuple[Any, Array]:
    """The output of `wanted` realizations from `first` on, and which did not fit [rows]."""
    key, channel, depth, table, output = job
    opaque = depth > 0 if room.on_cpu else None
    row = jnp.arange(room.rows, dtype=jnp.uint32)[:, None]
    rows = Address(key, first + row)
    clusters = cluster_draws.draw_clusters(rows, row < wanted, channel, depth, table, room, opaque)
    packing = _pack(clusters.rays, room, opaque)

    def fold(add: Callable[[Value, Rays], Value], state: Value, level: Array | float) -> Value:
        scaled = clusters._replace(level=clusters.level + level)

        def step(tile: Any, state: Value) -> Value:
            return add(state, _tile(Address(key, first), channel, scaled, packing, tile, room))

        if room.tile == room.blocks:  # no loop, so reverse-mode gradients go through
            return step(0, state)
        tiles = -(-jnp.minimum(packing.used, room.blocks) // room.tile)
        return lax.fori_loop(0, tiles, step, state)

    def add_both(states: tuple[Any, Array], rays: Rays) -> tuple[Any, Array]:
        return output.add(states[0], rays), _add_energy(states[1], rays)

    level = computed_once(opaque, lambda: cluster_draws.row_level(rows, channel))
    state = output.empty(clusters.rays.sum(axis=1, dtype=jnp.int32), room)
    no_energy = jnp.zeros((room.rows, BLOCK))
    if not channel.fixed_energy:
        result = output.finish(fold(output.add, state, level))
    elif output.is_linear:
        state, energy = fold(add_both, (state, no_energy), 0.0)
        result = output.finish(state) * jnp.exp(level - _log_root(energy))
    else:
        level -= _log_root(fold(_add_energy, no_energy, 0.0))
        result = output.finish(fold(output.add, state, level))
    return result, clusters.overflow | (packing.used > room.blocks)


class _Packing(NamedTuple):
    slot: Int[Array, " blocks"]  # a block's cluster, as an index into the flat [rows, clusters]
    first_block: Int[Array, " slots"]
    first_ray: Int[Array, " slots"]
    used: Int[Array, ""]


def _pack(rays: Array, room: Room, opaque: Array | None) -> _Packing:
    rays = rays.ravel()
    blocks = computed_once(opaque, lambda: lax.div(rays + (BLOCK - 1), np.int32(BLOCK)))
    ends = computed_once(opaque, lambda: running_sum(blocks))
    # A block's slot is the number of clusters that ended before it.
    ended = jnp.zeros(LANES * (room.blocks // LANES + 1), jnp.int32)
    ended = ended.at[jnp.minimum(ends[:-1], room.blocks)].add(
        1, mode="promise_in_bounds", wrap_negative_indices=False
    )
    return _Packing(running_sum(ended), ends - blocks, running_sum(rays) - rays, ends[-1])


def _tile(
    first: Address, channel: Channel, clusters: Clusters, packing: _Packing, tile: Any, room: Room
) -> Rays:
    opaque = tile * room.tile < packing.used if room.on_cpu else None
    slot = lax.dynamic_slice_in_dim(packing.slot, tile * room.tile, room.tile)

    def own(values: Array) -> Array:
        return take(values.ravel(), slot)[:, None]

    block = tile * room.tile + jnp.arange(room.tile, dtype=jnp.int32)[:, None]
    offset, count = (block - own(packing.first_block)) * BLOCK, own(clusters.rays)
    row, cluster = jnp.divmod(slot.astype(jnp.uint32)[:, None], room.clusters)

    def address() -> Address:
        ray = offset + jnp.arange(BLOCK, dtype=jnp.int32)
        return first._replace(realization=first.realization + row, cluster=cluster, ray=ray)

    def draw() -> Array:
        place = address()
        word, ray = place.branch(cluster_draws.RAYS).bits()[0], place.ray
        if clusters.lags is not None:
            blocks = clusters.lags.reshape(-1, room.rays // BLOCK, BLOCK)
            lag = blocks.at[slot, offset[:, 0] // BLOCK].get(mode="clip")
        elif isinstance(channel.ray_arrivals, Regular):
            lag = ray / channel.ray_rate
        else:
            lag = jnp.where(ray == 0, 0, random.uniform(word) * own(clusters.span))
        decay = channel.ray_decay if clusters.decay is None else own(clusters.decay)
        size = _amplitude(place, channel, own(clusters.level) - lag * (0.5 / decay), lag)
        if channel.phase == "sign":
            size = jnp.where(word & 1, -size, size)
        delay = own(clusters.start) + lag
        return lax.complex(jnp.where(ray < count, delay, 0), jnp.where(ray < count, size, 0))

    def draw_phase() -> Array:
        return random.uniform(address().branch(cluster_draws.PHASES).bits()[0])

    pair = computed_once(opaque, lambda: draw().ravel()).reshape(-1, BLOCK)
    phase = computed_once(opaque, draw_phase) if channel.phase == "uniform" else None
    place = own(packing.first_ray) + jnp.minimum(offset, count)
    return Rays(pair, phase, row[:, 0].astype(jnp.int32), place[:, 0], opaque)


def _amplitude(address: Address, channel: Channel, level: Array, lag: Array) -> Array:
    size = amplitude(address.branch(cluster_draws.RAYS), channel.ray_fading, level)
    if (special := channel.first_ray) is not None:
        first = size
        if special.fading is not None:
            own = address._replace(ray=0).branch(cluster_draws.FIRST_RAY)
            first = amplitude(own, special.fading, level[:, :1])
        applies = (address.ray == 0) & ((address.cluster == 0) | special.every_cluster)
        size = jnp.where(applies, first * jnp.sqrt(special.power), size)
    if (rise := channel.rise) is not None:
        profile = 1 - rise.depth * jnp.exp(-lag / rise.time)
        size *= jnp.where(profile > 0, jnp.sqrt(jnp.where(profile > 0, profile, 1)), 0)
    return size


def _add_energy(energy: Array, rays: Rays) -> Array:
    return energy.at[rays.row].add(rays.amplitude**2)


def _log_root(energy: Array) -> Array:
    """ln √energy [rows, 1] of each row, or 0 for a row that has none."""
    total = energy.sum(axis=1, keepdims=True)
    return jnp.log(jnp.where(total == 0, 1, total)) / 2
