"""All rays of a chunk side by side, in one step.

It has no loop over rays, so reverse-mode gradients go through. Padding every cluster to the longest
would waste most of the work, so they are cut into blocks and packed end to end. What depends on the
cluster is looked up once a block.
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int

from uwbjax.numerics.sampling.loops import LANES, computed_once, opaque_true, running_sum, take
from uwbjax.numerics.sampling.random import Counter
from uwbjax.simulate.backends.reducer import Blocks, Chunk, padding_of
from uwbjax.simulate.backends.xla.capacity import ChunkCapacity
from uwbjax.simulate.process import room
from uwbjax.simulate.process.clusters import (
    Clusters,
    draw_clusters,
    draw_row_scale,
    no_progress,
    ray_gaps,
)
from uwbjax.simulate.process.params import SamplerParams
from uwbjax.simulate.process.rays import NO_CLUSTER, Rays, draw_rays
from uwbjax.simulate.process.truncation import is_gap_by_gap


class _Places(NamedTuple):
    """Where each block lies."""

    row: Int[Array, " blocks"]
    group: Int[Array, " blocks"]  # in the order of `_group_sizes`
    first_ray: Int[Array, "blocks 1"]  # in its group
    left: Int[Array, "blocks 1"]  # the rays of the group from that one on


def sample_chunk_vectorized(
    params: SamplerParams, first: Array, wanted: Array, capacity: ChunkCapacity
) -> tuple[Chunk, Bool[Array, " rows"]]:
    """The `wanted` realizations from `first` on, and which of them did not fit."""
    opaque = opaque_true() if capacity.for_cpu else None
    row = jnp.arange(capacity.rows, dtype=jnp.uint32)[:, None]
    realization, start = first + row, no_progress(capacity.rows)
    clusters, _ = draw_clusters(params, realization, start, capacity.clusters, opaque)
    if is_gap_by_gap(params.channel):
        clusters = _with_lags(params, realization, clusters, capacity, opaque)
    is_too_long = jnp.any(clusters.rays >= capacity.limits.cluster, axis=1)
    overflow = is_too_long | params.has_short_table() | (clusters.rays[:, -1] > 0)

    sizes = jnp.where(row < wanted, _group_sizes(params, realization, clusters), 0)
    chunk, is_cut = _pack(params, first, clusters, sizes, capacity, opaque)
    rays = _scale_by_row(params, realization[:, 0], chunk)
    chunk = chunk._replace(blocks=chunk.blocks._replace(rays=rays))
    return chunk, (overflow | is_cut) & (row[:, 0] < wanted)


def _with_lags(
    params: SamplerParams,
    realization: Array,
    clusters: Clusters,
    capacity: ChunkCapacity,
    opaque: Array | None,
) -> Clusters:
    """With as many lags as there is room for, and the number of them within each span."""
    once, most = partial(computed_once, opaque), capacity.limits.cluster
    cluster, ray = jnp.arange(capacity.clusters), jnp.arange(most).reshape(-1, LANES)
    counter = Counter(params.key, realization[..., None, None], cluster[:, None, None], ray)
    gaps = once(lambda: ray_gaps(counter, params.channel))
    lags = once(lambda: running_sum(gaps.reshape(-1, capacity.clusters, most)))
    within = jnp.sum(lags < clusters.span[..., None], axis=-1, dtype=jnp.int32)
    return clusters._replace(rays=once(lambda: jnp.where(clusters.rays > 0, within, 0)), lags=lags)


def _group_sizes(params: SamplerParams, realization: Array, clusters: Clusters) -> Array:
    """The rays [rows, groups] of any specular paths, each cluster and any tail."""
    sizes = [clusters.rays]
    if specular := room.specular_paths(params.channel):
        sizes.insert(0, jnp.full(realization.shape, len(specular), jnp.int32))
    if params.channel.diffuse_tail is not None:
        sizes.append(room.draw_tail_count(params, realization))
    return jnp.hstack(sizes)


def _pack(
    params: SamplerParams,
    first: Array,
    clusters: Clusters,
    sizes: Array,
    capacity: ChunkCapacity,
    opaque: Array | None,
) -> tuple[Chunk, Array]:
    """The rays of all groups in blocks, and the rows for which there are too few tiles."""
    once, groups = partial(computed_once, opaque), sizes.shape[1]
    tile_blocks = capacity.tile // capacity.block
    blocks = lax.div(sizes + (capacity.block - 1), np.int32(capacity.block))
    tiles = lax.div(blocks.sum(axis=1, dtype=jnp.int32) + (tile_blocks - 1), np.int32(tile_blocks))
    first_tile = _sum_before(tiles)
    first_block = once(lambda: (first_tile[:, None] * tile_blocks + _sum_before(blocks)).ravel())
    owner = once(lambda: _find_owners(first_block, capacity.tiles * tile_blocks, capacity.for_cpu))

    def of_block(values: Array) -> Array:
        return take(values.ravel(), owner)[:, None]

    row, group = once(lambda: (lax.div(owner, np.int32(groups)), lax.rem(owner, np.int32(groups))))
    in_group = jnp.arange(len(owner), dtype=jnp.int32)[:, None] - of_block(first_block)
    first_ray = in_group * capacity.block
    left = of_block(sizes) - first_ray
    place = _Places(row, group, first_ray, left)
    rays = _draw_blocks(params, first, clusters, place, capacity.block, opaque)
    exists = left > np.arange(capacity.block, dtype=np.int32)
    in_row = (of_block(_sum_before(sizes)) + first_ray)[:, 0]

    step = np.arange(capacity.row_tiles, dtype=np.int32)
    row_tiles = jnp.where(step < tiles[:, None], first_tile[:, None] + step, capacity.tiles)
    counts = sizes.sum(axis=1, dtype=jnp.int32)
    chunk = Chunk(Blocks(rays, row, in_row, exists, opaque), counts, row_tiles, capacity.tiles)
    return chunk, (first_tile + tiles > capacity.tiles) | (tiles > capacity.row_tiles)


def _draw_blocks(
    params: SamplerParams,
    first: Array,
    clusters: Clusters,
    place: _Places,
    block: int,
    opaque: Array | None,
) -> Rays:
    """The rays [blocks, block] of the blocks in each `place`."""
    channel, (row, group, first_ray, left) = params.channel, place
    most_clusters, slot = clusters.rays.shape[1], np.arange(block, dtype=np.int32)
    # Specular paths and the tail start with cluster 0. The former are drawn as its first rays.
    cluster = jnp.maximum(group - 1, 0) if room.specular_paths(channel) else group
    is_tail = cluster == most_clusters
    cluster = jnp.where(is_tail, 0, cluster)
    index, realization = row * most_clusters + cluster, first + row.astype(jnp.uint32)[:, None]
    own = jax.tree.map(lambda x: take(x.ravel(), index)[:, None], clusters._replace(lags=None))
    if clusters.lags is not None:
        lags = clusters.lags.reshape(clusters.rays.size, -1, block)
        own = own._replace(lags=lags.at[index, first_ray[:, 0] // block].get(mode="clip"))

    def draw() -> Rays:
        ray = first_ray + slot
        rays = draw_rays(Counter(params.key, realization, cluster[:, None], ray), channel, own)
        if channel.diffuse_tail is not None:
            diffuse = room.draw_tail_rays(params, channel.diffuse_tail, realization, ray, own.start)
            rays = jax.tree.map(partial(jnp.where, is_tail[:, None]), diffuse, rays)
        # Compared here, since a mask that is read from memory keeps the CPU's loop scalar.
        return jax.tree.map(lambda x: jnp.where(slot < left, x, padding_of(x.dtype)), rays)

    if opaque is None:
        return draw()
    # As one array, the two come out of one loop of the CPU and share the generator's work.
    pair = computed_once(opaque, lambda: lax.complex(*draw()[:2]))
    phase = computed_once(opaque, lambda: draw().phase) if channel.phase == "uniform" else None
    cluster = jnp.where((slot < left) & ~is_tail[:, None], cluster[:, None], NO_CLUSTER)
    return Rays(pair.real, pair.imag, phase, cluster)


def _scale_by_row(params: SamplerParams, realization: Array, chunk: Chunk) -> Rays:
    """The rays with all that depends on their row: its energy, its power and its delay scale."""
    channel, blocks = params.channel, chunk.blocks
    (delay, amplitude, phase, cluster), once = blocks.rays, partial(computed_once, blocks.opaque)

    def energy_of(amplitude: Array) -> Array:
        return chunk.sum_by_row(jnp.sum(amplitude.reshape(chunk.tiles, -1) ** 2, axis=1))

    def of_block(values: Array) -> Array:
        return take(values, blocks.row)[:, None]

    if specular := room.specular_paths(channel):
        is_specular = (blocks.in_row[:, None] == 0) & (cluster == 0)
        amplitude = jnp.where(is_specular, 0, amplitude)
    if channel.diffuse_tail is not None:
        is_tail = cluster == NO_CLUSTER
        clustered = energy_of(jnp.where(is_tail, 0, amplitude))
        scale = room.draw_tail_scale(params, channel.diffuse_tail, realization, clustered)
        amplitude *= jnp.where(is_tail, of_block(scale), 1)
    for slot, path in reversed(list(enumerate(specular))):
        is_it = is_specular & (np.arange(delay.shape[1]) == slot)[None]
        lag, own, turn = room.draw_specular_path(params, path, realization, energy_of(amplitude))
        delay = jnp.where(is_it, delay[:, :1] + of_block(lag), delay)
        amplitude = jnp.where(is_it, of_block(own), amplitude)
        if turn is not None and phase is not None:
            phase = jnp.where(is_it, of_block(turn), phase)
    if channel.delay_scale_spread is not None:
        delay *= of_block(once(lambda: room.draw_delay_scale(params, realization)))
    energy = energy_of(amplitude) if channel.fixed_energy else None
    amplitude *= of_block(once(lambda: draw_row_scale(params, realization, energy)))
    return Rays(delay, amplitude, phase, cluster)


def _sum_before(counts: Array) -> Array:
    """The exclusive running sum along the last axis."""
    size = counts.shape[-1]
    padded = jnp.pad(counts, [(0, 0)] * (counts.ndim - 1) + [(0, -size % LANES)])
    return running_sum(padded)[..., :size] - counts


def _find_owners(starts: Array, count: int, for_cpu: bool) -> Array:
    """For each index below `count`, the last of the ascending `starts` that is not above it."""
    if for_cpu:
        marks = jnp.zeros(count, jnp.int32).at[starts].add(1, mode="drop")
        return _sum_before(marks) + marks - 1
    # With no scatter: a comparison with every √n-th start, and one with the starts after that one.
    width = math.isqrt(len(starts))
    table = jnp.pad(starts, (0, -len(starts) % width), constant_values=count).reshape(-1, width)
    index = jnp.arange(count, dtype=jnp.int32)[:, None]
    line = jnp.sum(table[:, 0] <= index, axis=1, dtype=jnp.int32) - 1
    return line * width + jnp.sum(take(table, line) <= index, axis=1, dtype=jnp.int32) - 1
