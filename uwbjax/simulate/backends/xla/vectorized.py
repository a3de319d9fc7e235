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
from uwbjax.simulate.process.clusters import (
    Clusters,
    SamplerParams,
    draw_clusters,
    no_progress,
    ray_gaps,
)
from uwbjax.simulate.process.rays import draw_phases, draw_rays
from uwbjax.simulate.process.truncation import is_gap_by_gap


def sample_chunk_vectorized(
    params: SamplerParams,
    first: Array,
    wanted: Array,
    capacity: ChunkCapacity,
    level: Array,
    output: Accumulator,
    state: Any,
) -> ChunkResult:
    """Add to `state` the `wanted` realizations from `first` on, at their `level` [rows, 1]."""
    opaque = params.depth > 0 if capacity.on_cpu else None
    row = jnp.arange(capacity.rows, dtype=jnp.uint32)[:, None]
    clusters, _ = draw_clusters(
        params, first + row, no_progress(capacity.rows), capacity.clusters, opaque
    )
    too_long = params.table is not None and params.table.lacks_tail
    if is_gap_by_gap(params.channel):
        clusters = _with_lags(params, first + row, clusters, capacity, opaque)
        too_long = jnp.any(clusters.rays == capacity.rays, axis=1)
    rays = jnp.where(row < wanted, clusters.rays, 0)
    clusters = clusters._replace(rays=rays, level=clusters.level + level)
    tile, used = _tile(params, first, clusters, capacity, opaque)
    too_long = (too_long & (row[:, 0] < wanted)) | jnp.any(rays > capacity.rays, axis=1)
    overflow = too_long | (rays[:, -1] > 0) | (used > capacity.blocks)
    return ChunkResult(output.add(state, tile), rays.sum(axis=1, dtype=jnp.int32), overflow)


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
    row, cluster = jnp.divmod(slot.astype(jnp.uint32)[:, None], capacity.clusters)

    def counter() -> Counter:
        ray = block * BLOCK + jnp.arange(BLOCK, dtype=jnp.int32)
        return Counter(params.key, first + row, cluster, ray)

    def pairs() -> Array:
        own = jax.tree.map(of_block, clusters._replace(lags=None))
        if clusters.lags is not None:
            lags = clusters.lags.reshape(-1, capacity.rays // BLOCK, BLOCK)
            own = own._replace(lags=lags.at[slot, block[:, 0]].get(mode="clip"))
        place = counter()
        drawn = [
            jnp.where(place.ray < own.rays, x, 0) for x in draw_rays(place, params.channel, own)
        ]
        # As one array, the two come out of one loop and share the generator's work.
        return lax.complex(*drawn).ravel()

    pair, phase = computed_once(opaque, pairs).reshape(-1, BLOCK), None
    if params.channel.phase == "uniform":
        phase = computed_once(opaque, lambda: draw_phases(counter()))
    before = running_sum(rays) - rays
    in_chunk = (of_block(before) + jnp.minimum(block * BLOCK, of_block(rays)))[:, 0]
    owner = row[:, 0].astype(jnp.int32)
    in_row = in_chunk - take(before, owner * capacity.clusters)
    return Rays(pair.real, pair.imag, phase, owner, in_row, in_chunk, opaque), ends[-1]


def _slots(ends: Array, capacity: ChunkCapacity) -> Array:
    """Each block's place in the flat [rows, clusters]: the number of clusters that ended before."""
    ended = jnp.zeros(LANES * (capacity.blocks // LANES + 1), jnp.int32)
    ended = ended.at[jnp.minimum(ends[:-1], capacity.blocks)].add(
        1, mode="promise_in_bounds", wrap_negative_indices=False
    )
    return running_sum(ended)[: capacity.blocks]
