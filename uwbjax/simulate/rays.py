"""The rays of a chunk, packed in blocks and handed to an output one tile at a time.

Padding every cluster to the longest would waste most of the work. A block holds rays of one
cluster, so what depends on the cluster is looked up once a block.
"""

import abc
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from uwbjax.model.arrivals import Regular
from uwbjax.model.channel import Channel
from uwbjax.numerics import random, turns
from uwbjax.numerics.random import Address
from uwbjax.simulate import clusters as cluster_draws
from uwbjax.simulate.clusters import Clusters
from uwbjax.simulate.fading import amplitude
from uwbjax.simulate.room import BLOCK, Room

Value = TypeVar("Value")


class Rays(NamedTuple):
    """One tile. A place that holds no ray has delay and amplitude 0."""

    delay: Float[Array, "tile block"]  # [ns]
    amplitude: Float[Array, "tile block"]  # signed, if there is no phase
    phase: Float[Array, "tile block"] | None  # [turns]
    row: Int[Array, " tile"]
    place: Int[Array, " tile"]  # of a block's first ray, among all rays of the chunk
    is_due: Bool[Array, ""] | None  # see `computed_once`

    def gain(self, carrier: turns.Split | None = None) -> Array:
        """The gains, times exp(-2πj·carrier·delay) if there is a `carrier` [GHz]."""
        if self.phase is None and carrier is None:
            return self.amplitude
        phase = 0.0 if self.phase is None else self.phase
        if carrier is not None:
            phase = phase - turns.product(self.delay, carrier)[1]
        cos, sin = turns.cos_sin(jnp.asarray(phase))
        return lax.complex(self.amplitude * cos, self.amplitude * sin)


class Output(eqx.Module):
    """Something made of the rays of each realization, built up tile by tile."""

    @property
    @abc.abstractmethod
    def row_bytes(self) -> int:
        """The working memory for one realization, apart from its rays."""

    @property
    def ray_bytes(self) -> int:
        """The working memory for one ray of a tile."""
        return 96

    @abc.abstractmethod
    def empty(self, counts: Array, room: Room) -> Any:
        """The state before any ray; `counts` [rows] is the number of rays to come."""

    @abc.abstractmethod
    def add(self, state: Any, rays: Rays) -> Any:
        """The state with one more tile."""

    @abc.abstractmethod
    def finish(self, state: Any) -> Any:
        """The result: arrays whose first axis is the chunk's rows."""


def computed_once(is_due: Array | None, compute: Callable[[], Value]) -> Value:
    """`compute()`, kept in memory.

    XLA's CPU compiler would rather repeat cheap operations in every place that uses them, the
    whole cipher included, and it drops optimisation barriers first. It cannot see through a
    branch, so `is_due` is a flag that is true but not constant. With None, XLA decides.
    """
    if is_due is None:
        return compute()
    return lax.cond(is_due, compute, lambda: jax.tree.map(jnp.zeros_like, jax.eval_shape(compute)))


def draw_chunk(
    key: Array,
    first: Array,
    channel: Channel,
    depth: Array,
    table: Array | None,
    output: Output,
    room: Room,
) -> tuple[Any, Array]:
    """`output` of the realizations from `first` on, and which of them did not fit [rows]."""
    rows = Address(key, first + jnp.arange(room.rows, dtype=jnp.uint32)[:, None])
    clusters = cluster_draws.draw_clusters(rows, channel, depth, table, room)
    packing = _pack(clusters.rays, room)

    def fold(add: Callable[[Value, Rays], Value], state: Value, clusters: Clusters) -> Value:
        def step(tile: Any, state: Value) -> Value:
            return add(state, _tile(Address(key, first), channel, clusters, packing, tile, room))

        if room.tile == room.blocks:  # no loop, so reverse-mode gradients go through
            return step(0, state)
        return lax.fori_loop(
            0, -(-jnp.minimum(packing.used, room.blocks) // room.tile), step, state
        )

    level = clusters.level + cluster_draws.row_level(rows, channel)
    if channel.fixed_energy:
        level -= jnp.log(fold(_add_energy, jnp.zeros(room.rows), clusters))[:, None] / 2
    state = output.empty(clusters.rays.sum(axis=1, dtype=jnp.int32), room)
    state = fold(output.add, state, clusters._replace(level=level))
    return output.finish(state), clusters.overflow | (packing.used > room.blocks)


class _Packing(NamedTuple):
    slot: Int[Array, " blocks"]  # a block's cluster, as an index into the flat [rows, clusters]
    first_block: Int[Array, " slots"]
    first_ray: Int[Array, " slots"]
    used: Int[Array, ""]


def _pack(rays: Array, room: Room) -> _Packing:
    rays = rays.ravel()
    blocks = (rays + BLOCK - 1) // BLOCK
    first_block = jnp.cumsum(blocks) - blocks
    opened = jnp.zeros(room.blocks, jnp.int32).at[first_block].add(1, mode="drop")
    return _Packing(jnp.cumsum(opened) - 1, first_block, jnp.cumsum(rays) - rays, blocks.sum())


def _tile(
    first: Address, channel: Channel, clusters: Clusters, packing: _Packing, tile: Any, room: Room
) -> Rays:
    is_due = tile * room.tile < packing.used if room.tile < room.blocks else None
    slot = lax.dynamic_slice_in_dim(packing.slot, tile * room.tile, room.tile)

    def own(values: Array) -> Array:
        return values.ravel().at[slot].get(mode="promise_in_bounds")[:, None]

    def look_up() -> tuple[Array, ...]:
        block = tile * room.tile + jnp.arange(room.tile, dtype=jnp.int32)[:, None]
        offset = (block - own(packing.first_block)) * BLOCK
        row, cluster = jnp.divmod(slot[:, None], room.clusters)
        facts = (clusters.start, clusters.level, clusters.decay, clusters.span, clusters.rays)
        return row, cluster, offset, *map(own, facts)

    row, cluster, offset, start, level, decay, span, count = computed_once(is_due, look_up)
    ray = offset + jnp.arange(BLOCK, dtype=jnp.int32)
    realization = first.realization + row.astype(jnp.uint32)
    address = first._replace(realization=realization, cluster=cluster, ray=ray)

    def draw() -> Array:
        word = address.branch(cluster_draws.RAYS).bits()[0]
        if clusters.lags is not None:
            blocks = clusters.lags.reshape(-1, room.rays // BLOCK, BLOCK)
            lag = blocks.at[slot, offset[:, 0] // BLOCK].get(mode="clip")
        elif isinstance(channel.ray_arrivals, Regular):
            lag = ray / channel.ray_rate
        else:
            lag = jnp.where(ray == 0, 0, random.uniform(word) * span)
        size = _amplitude(address, channel, level - lag * (0.5 / decay), lag)
        if channel.phase == "sign":
            size = jnp.where(word & 1, -size, size)
        # As one array, the two come out of one loop and share the cipher's work.
        return lax.complex(jnp.where(ray < count, start + lag, 0), jnp.where(ray < count, size, 0))

    def draw_phase() -> Array:
        return random.uniform(address.branch(cluster_draws.PHASES).bits()[0])

    pair = computed_once(is_due, draw)
    phase = computed_once(is_due, draw_phase) if channel.phase == "uniform" else None
    place = own(packing.first_ray) + jnp.minimum(offset, count)
    return Rays(pair.real, pair.imag, phase, row[:, 0], place[:, 0], is_due)


def _amplitude(address: Address, channel: Channel, level: Array, lag: Array) -> Array:
    size = amplitude(address.branch(cluster_draws.RAYS), channel.ray_fading, level)
    if (special := channel.first_ray) is not None:
        first = size[:, :1]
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
    return energy.at[rays.row].add(jnp.sum(rays.amplitude**2, axis=1))
