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

from uwbjax.numerics.sampling.loops import LANES, computed_once, running_sum, take
from uwbjax.numerics.sampling.random import Counter
from uwbjax.simulate.engine.capacity import BLOCK, ChunkCapacity
from uwbjax.simulate.outputs.accumulator import Accumulator, ChunkResult, Rays
from uwbjax.simulate.process import room
from uwbjax.simulate.process.clusters import (
    Clusters,
    SamplerParams,
    draw_clusters,
    no_progress,
    ray_gaps,
    row_level,
)
from uwbjax.simulate.process.rays import draw_phases, draw_rays
from uwbjax.simulate.process.truncation import is_gap_by_gap


def sample_chunk_vectorized(
    params: SamplerParams,
    first: Array,
    wanted: Array,
    capacity: ChunkCapacity,
    output: Accumulator,
    state: Any,
) -> ChunkResult:
    """Add to `state` the `wanted` realizations from `first` on."""
    opaque = params.depth > 0 if capacity.on_cpu else None
    row = jnp.arange(capacity.rows, dtype=jnp.uint32)[:, None]
    clusters, _ = draw_clusters(
        params, first + row, no_progress(capacity.rows), capacity.clusters, opaque
    )
    too_long = params.has_short_table()
    if is_gap_by_gap(params.channel):
        clusters = _with_lags(params, first + row, clusters, capacity, opaque)
        too_long |= jnp.any(clusters.rays == capacity.rays, axis=1)
    rays = jnp.where(row < wanted, clusters.rays, 0)
    clusters = _with_room(params, first + row, row < wanted, clusters._replace(rays=rays))
    tile, used = _tile(params, first, clusters, capacity, opaque)
    tile = _scaled(params, first + row[:, 0], tile)
    too_long = (too_long & (row[:, 0] < wanted)) | jnp.any(rays > capacity.rays, axis=1)
    overflow = too_long | (rays[:, -1] > 0) | (used > capacity.blocks)
    return ChunkResult(
        output.add(state, tile), clusters.rays.sum(axis=1, dtype=jnp.int32), overflow
    )


def _with_room(
    params: SamplerParams, realization: Array, is_wanted: Array, clusters: Clusters
) -> Clusters:
    """With a first column for the direct path and a last one for the tail, if there is either."""
    direct, tail = params.channel.direct_path, params.channel.diffuse_tail
    if direct is None and tail is None:
        return clusters

    def widened(values: Array) -> Array:
        return jnp.concatenate([values[:, :1], values, *[values[:, :1]] * (LANES - 1)], axis=1)

    none = jnp.zeros(realization.shape, jnp.int32)
    in_tail = none if tail is None else room.draw_tail_count(params, realization)
    rays = jnp.hstack([none + (direct is not None), clusters.rays, *[none] * (LANES - 2), in_tail])
    return jax.tree.map(widened, clusters)._replace(rays=jnp.where(is_wanted, rays, 0))


def _scaled(params: SamplerParams, realization: Array, tile: Rays) -> Rays:
    """With all that depends on a ray's row."""
    channel, amplitude, phase, delay = params.channel, tile.amplitude, tile.phase, tile.delay
    once = partial(computed_once, tile.opaque)

    def energy() -> Array:
        return jax.ops.segment_sum(jnp.sum(amplitude**2, axis=1), tile.row, len(realization))

    def of_block(values: Array) -> Array:
        return take(values.ravel(), tile.row)[:, None]

    if channel.direct_path is not None:
        is_direct = (tile.in_row[:, None] == 0) & (tile.cluster == 0)
        amplitude = jnp.where(is_direct, 0, amplitude)
    if channel.diffuse_tail is not None:
        is_tail, drawn = tile.cluster == room.NO_CLUSTER, amplitude
        amplitude = jnp.where(is_tail, 0, drawn)
        scale = of_block(room.tail_scale(channel.diffuse_tail, energy()))
        amplitude = jnp.where(is_tail, drawn * scale, drawn)
    if channel.direct_path is not None:
        own, turn = room.draw_direct_path(params, channel.direct_path, realization, energy())
        amplitude = jnp.where(is_direct, of_block(own), amplitude)
        if turn is not None and phase is not None:
            phase = jnp.where(is_direct, of_block(turn), phase)
    scale = once(lambda: jnp.exp(row_level(params, realization)[:, 0]))
    if channel.fixed_energy:
        total = energy()
        scale /= jnp.sqrt(jnp.where(total == 0, 1, total))
    if channel.delay_scale_spread is not None:
        delay *= of_block(once(lambda: room.draw_delay_scale(params, realization)))
    return tile._replace(delay=delay, amplitude=amplitude * of_block(scale), phase=phase)


def _with_lags(
    params: SamplerParams,
    realization: Array,
    clusters: Clusters,
    capacity: ChunkCapacity,
    opaque: Array | None,
) -> Clusters:
    """With as many lags as there is room for, and the number of them within each span."""
    once = partial(computed_once, opaque)
    cluster, ray = jnp.arange(capacity.clusters), jnp.arange(capacity.rays).reshape(-1, LANES)
    counter = Counter(params.key, realization[..., None, None], cluster[:, None, None], ray)
    gaps = once(lambda: ray_gaps(counter, params.channel))
    lags = once(lambda: running_sum(gaps.reshape(-1, capacity.clusters, capacity.rays)))
    within = jnp.sum(lags < clusters.span[..., None], axis=-1, dtype=jnp.int32)
    return clusters._replace(rays=once(lambda: jnp.where(clusters.rays > 0, within, 0)), lags=lags)


def _tile(
    params: SamplerParams,
    first: Array,
    clusters: Clusters,
    capacity: ChunkCapacity,
    opaque: Array | None,
) -> tuple[Rays, Array]:
    """The rays, and the number of blocks that they need."""
    rays = clusters.rays.ravel()
    blocks = computed_once(opaque, lambda: lax.div(rays + (BLOCK - 1), np.int32(BLOCK)))
    ends = computed_once(opaque, lambda: running_sum(blocks))
    slot = _slots(ends, capacity)

    def of_block(values: Array) -> Array:
        return take(values.ravel(), slot)[:, None]

    block = jnp.arange(capacity.blocks, dtype=jnp.int32)[:, None] - of_block(ends - blocks)
    columns, tail = clusters.rays.shape[1], params.channel.diffuse_tail
    row, cluster = jnp.divmod(slot.astype(jnp.uint32)[:, None], columns)
    is_tail = (cluster == columns - 1) & (tail is not None)
    if columns > capacity.clusters:
        cluster = jnp.maximum(cluster, 1) - 1

    def counter() -> Counter:
        ray = block * BLOCK + jnp.arange(BLOCK, dtype=jnp.int32)
        return Counter(params.key, first + row, cluster, ray)

    def pairs() -> Array:
        own = jax.tree.map(of_block, clusters._replace(lags=None))
        if clusters.lags is not None:
            lags = clusters.lags.reshape(-1, capacity.rays // BLOCK, BLOCK)
            own = own._replace(lags=lags.at[slot, block[:, 0]].get(mode="clip"))
        place = counter()
        delay, amplitude = draw_rays(place, params.channel, own)
        if tail is not None:
            lag, diffuse, _ = room.draw_tail_rays(params, tail, first + row, jnp.asarray(place.ray))
            delay, amplitude = (
                jnp.where(is_tail, own.start + lag, delay),
                jnp.where(is_tail, diffuse, amplitude),
            )
        drawn = [jnp.where(place.ray < own.rays, x, 0) for x in (delay, amplitude)]
        # As one array, the two come out of one loop and share the generator's work.
        return lax.complex(*drawn).ravel()

    pair, phase = computed_once(opaque, pairs).reshape(-1, BLOCK), None
    if params.channel.phase == "uniform":
        phase = computed_once(opaque, lambda: draw_phases(counter()))
        if tail is not None:
            turn = room.draw_tail_rays(params, tail, first + row, jnp.asarray(counter().ray))[2]
            phase = jnp.where(is_tail, jnp.asarray(turn), phase)
    is_clustered = (counter().ray < of_block(rays)) & ~is_tail
    label = jnp.where(is_clustered, cluster.astype(jnp.int32), room.NO_CLUSTER)
    before = running_sum(rays) - rays
    in_chunk = (of_block(before) + jnp.minimum(block * BLOCK, of_block(rays)))[:, 0]
    owner = row[:, 0].astype(jnp.int32)
    in_row = in_chunk - take(before, owner * columns)
    return Rays(pair.real, pair.imag, phase, label, owner, in_row, in_chunk, opaque), ends[-1]


def _slots(ends: Array, capacity: ChunkCapacity) -> Array:
    """Each block's place in the flat [rows, clusters]: the number of clusters that ended before."""
    ended = jnp.zeros(LANES * (capacity.blocks // LANES + 1), jnp.int32)
    ended = ended.at[jnp.minimum(ends[:-1], capacity.blocks)].add(
        1, mode="promise_in_bounds", wrap_negative_indices=False
    )
    return running_sum(ended)[: capacity.blocks]
