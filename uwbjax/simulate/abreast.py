"""All rays of a chunk side by side, in one step: for accelerators, and under tracing.

It has no loop, so reverse-mode gradients go through. Padding every cluster to the longest would
waste most of the work, so they are cut into blocks and packed end to end. What depends on the
cluster is looked up once a block.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from uwbjax.numerics.loops import LANES, computed_once, running_sum, take
from uwbjax.numerics.random import Address
from uwbjax.simulate.clusters import Clusters, Job, draw_clusters, no_progress, ray_gaps
from uwbjax.simulate.extent import is_gap_by_gap
from uwbjax.simulate.outputs import Output, Rays, Tally
from uwbjax.simulate.rays import draw_phases, draw_rays
from uwbjax.simulate.room import BLOCK, Room


def abreast(
    job: Job, first: Array, wanted: Array, room: Room, level: Array, output: Output, state: Any
) -> Tally:
    """Add to `state` the `wanted` realizations from `first` on, at their `level` [rows, 1]."""
    opaque = job.depth > 0 if room.on_cpu else None
    row = jnp.arange(room.rows, dtype=jnp.uint32)[:, None]
    clusters, _ = draw_clusters(job, first + row, no_progress(room.rows), room.clusters, opaque)
    too_long = job.table is not None and job.table.lacks_tail
    if is_gap_by_gap(job.channel):
        clusters = _with_lags(job, first + row, clusters, room, opaque)
        too_long = jnp.any(clusters.rays == room.rays, axis=1)
    rays = jnp.where(row < wanted, clusters.rays, 0)
    clusters = clusters._replace(rays=rays, level=clusters.level + level)
    tile, used = _tile(job, first, clusters, room, opaque)
    too_long = (too_long & (row[:, 0] < wanted)) | jnp.any(rays > room.rays, axis=1)
    overflow = too_long | (rays[:, -1] > 0) | (used > room.blocks)
    return Tally(output.add(state, tile), rays.sum(axis=1, dtype=jnp.int32), overflow)


def _with_lags(
    job: Job, realization: Array, clusters: Clusters, room: Room, opaque: Array | None
) -> Clusters:
    """With as many lags as there is room for, and the number of them within each span."""
    once = partial(computed_once, opaque)
    cluster, ray = jnp.arange(room.clusters), jnp.arange(room.rays).reshape(-1, LANES)
    address = Address(job.key, realization[..., None, None], cluster[:, None, None], ray)
    gaps = once(lambda: ray_gaps(address, job.channel))
    lags = once(lambda: running_sum(gaps.reshape(-1, room.clusters, room.rays)))
    within = jnp.sum(lags < clusters.span[..., None], axis=-1, dtype=jnp.int32)
    return clusters._replace(rays=once(lambda: jnp.where(clusters.rays > 0, within, 0)), lags=lags)


def _tile(
    job: Job, first: Array, clusters: Clusters, room: Room, opaque: Array | None
) -> tuple[Rays, Array]:
    """The rays, and the number of blocks that they need."""
    rays = clusters.rays.ravel()
    blocks = computed_once(opaque, lambda: lax.div(rays + (BLOCK - 1), np.int32(BLOCK)))
    ends = computed_once(opaque, lambda: running_sum(blocks))
    slot = _slots(ends, room)

    def of_block(values: Array) -> Array:
        return take(values.ravel(), slot)[:, None]

    block = jnp.arange(room.blocks, dtype=jnp.int32)[:, None] - of_block(ends - blocks)
    row, cluster = jnp.divmod(slot.astype(jnp.uint32)[:, None], room.clusters)

    def address() -> Address:
        ray = block * BLOCK + jnp.arange(BLOCK, dtype=jnp.int32)
        return Address(job.key, first + row, cluster, ray)

    def pairs() -> Array:
        own = jax.tree.map(of_block, clusters._replace(lags=None))
        if clusters.lags is not None:
            lags = clusters.lags.reshape(-1, room.rays // BLOCK, BLOCK)
            own = own._replace(lags=lags.at[slot, block[:, 0]].get(mode="clip"))
        place = address()
        drawn = [jnp.where(place.ray < own.rays, x, 0) for x in draw_rays(place, job.channel, own)]
        # As one array, the two come out of one loop and share the cipher's work.
        return lax.complex(*drawn).ravel()

    pair, phase = computed_once(opaque, pairs).reshape(-1, BLOCK), None
    if job.channel.phase == "uniform":
        phase = computed_once(opaque, lambda: draw_phases(address()))
    before = running_sum(rays) - rays
    in_chunk = (of_block(before) + jnp.minimum(block * BLOCK, of_block(rays)))[:, 0]
    owner = row[:, 0].astype(jnp.int32)
    in_row = in_chunk - take(before, owner * room.clusters)
    return Rays(pair.real, pair.imag, phase, owner, in_row, in_chunk, opaque), ends[-1]


def _slots(ends: Array, room: Room) -> Array:
    """Each block's place in the flat [rows, clusters]: the number of clusters that ended before."""
    ended = jnp.zeros(LANES * (room.blocks // LANES + 1), jnp.int32)
    ended = ended.at[jnp.minimum(ends[:-1], room.blocks)].add(
        1, mode="promise_in_bounds", wrap_negative_indices=False
    )
    return running_sum(ended)[: room.blocks]
