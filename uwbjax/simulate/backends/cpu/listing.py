"""The rays of one realization, drawn into a list a few vectors at a time: for the CPU.

The loops run over the clusters and rays that exist, so no size depends on how many there are.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int

from uwbjax.model.shapes import DiffuseTail
from uwbjax.numerics.sampling.loops import LANES, repeat, running_sum, set_window, window
from uwbjax.numerics.sampling.random import Counter
from uwbjax.simulate.backends.cpu.native.routines import register_lanes
from uwbjax.simulate.backends.reducer import padding_of
from uwbjax.simulate.process import room
from uwbjax.simulate.process.clusters import (
    Clusters,
    Progress,
    draw_clusters,
    no_progress,
    ray_gaps,
)
from uwbjax.simulate.process.params import SamplerParams
from uwbjax.simulate.process.rays import Rays, draw_rays
from uwbjax.simulate.process.truncation import is_gap_by_gap

BLOCK = LANES  # rays that are handled together
# Each step of a block must wait for the step before, so blocks are drawn side by side, as many as
# the registers hold. By the lanes of a register:
_BLOCKS_PER_TILE = {8: 1, 16: 4}
_IN_BLOCK = np.arange(BLOCK, dtype=np.int32)


class Listed(NamedTuple):
    """The rays so far, in flat arrays with arbitrary values after them; or only their number."""

    rays: Rays | None
    total: Int[Array, ""]


class _WriteCursor(NamedTuple):
    """The next ray, and where it goes."""

    cluster: Int[Array, ""]  # in its vector
    ray: Int[Array, ""]  # in its cluster
    place: Int[Array, ""]  # in the list


def list_rays(params: SamplerParams, realization: Array, rays: Rays | None) -> Listed:
    """One `realization`, written over `rays`. They are whole if a block's places remain free."""
    add = _add_gap_by_gap if is_gap_by_gap(params.channel) else _add_counted

    def add_vector(carry: tuple[Array, Progress, Listed]) -> tuple[Array, Progress, Listed]:
        _, before, listed = carry
        clusters, after = draw_clusters(params, realization.reshape(1, 1), before, LANES, None)
        first = Counter(params.key, realization, before.clusters)
        listed = add(params, first, jax.tree.map(jnp.ravel, clusters), listed)
        return clusters.rays[0, -1] > 0, after, listed

    specular, tail = room.specular_paths(params.channel), params.channel.diffuse_tail
    first_clustered = len(specular)
    start = jnp.bool(True), no_progress(1), Listed(rays, jnp.int32(first_clustered))
    _, progress, listed = lax.while_loop(lambda carry: carry[0], add_vector, start)
    if tail is not None:
        listed = _add_tail(params, tail, realization, progress.first, listed, first_clustered)
    for place in reversed(range(first_clustered)):
        if listed.rays is not None:
            later, row = energy_of(listed, place + 1).reshape(1, 1), realization.reshape(1, 1)
            lag, amplitude, phase = room.draw_specular_path(params, specular[place], row, later)
            path = Rays(progress.first + lag, amplitude, phase, jnp.zeros((1, 1), jnp.int32))
            listed = listed._replace(rays=_write_blocks(listed.rays, [jnp.int32(place)], path))
    return listed


def count_blocks(rays: Array) -> Array:
    """The blocks that so many `rays` take."""
    return (rays + (BLOCK - 1)) // BLOCK


def energy_of(listed: Listed, first: int = 0) -> Array:
    """Σ amplitude² over the rays from the `first` on."""

    def add_block(number: Array, total: Array) -> Array:
        power = block_of(listed, number).amplitude[0] ** 2
        return total + jnp.where(number * BLOCK + _IN_BLOCK >= first, power, 0)

    return repeat(count_blocks(listed.total), add_block, jnp.zeros(BLOCK)).sum()


def block_of(listed: Listed, number: Array) -> Rays:
    """The rays [1, BLOCK] of that block, with padding where there is none."""
    exists = number * BLOCK + _IN_BLOCK < listed.total

    def read(values: Array) -> Array:
        block = window(values, number * BLOCK, BLOCK)
        return jnp.where(exists, block, padding_of(values.dtype))[None]

    return jax.tree.map(read, listed.rays)


def _add_tail(
    params: SamplerParams,
    tail: DiffuseTail,
    realization: Array,
    start: Array,
    listed: Listed,
    first_clustered: int,
) -> Listed:
    """The diffuse rays, from the delay `start` [1, 1] on."""
    count = room.draw_tail_count(params, realization.reshape(1, 1))[0, 0]
    if listed.rays is None:
        return Listed(None, listed.total + count)
    clustered = energy_of(listed, first_clustered).reshape(1, 1)
    scale = room.draw_tail_scale(params, tail, realization.reshape(1, 1), clustered)

    def add_block(number: Array, rays: Rays) -> Rays:
        ray = number * BLOCK + _IN_BLOCK[None]
        block = room.draw_tail_rays(params, tail, realization, ray, start)
        block = block._replace(amplitude=scale * block.amplitude)
        return _write_blocks(rays, [listed.total + number * BLOCK], block)

    return Listed(repeat(count_blocks(count), add_block, listed.rays), listed.total + count)


def _add_counted(
    params: SamplerParams, first: Counter, clusters: Clusters, listed: Listed
) -> Listed:
    """The rays of a vector of `clusters`. Each block of a tile may belong to another."""
    end = listed.total + clusters.rays.sum(dtype=jnp.int32)

    def add_tile(carry: tuple[_WriteCursor, Rays]) -> tuple[_WriteCursor, Rays]:
        (cursor, rays), blocks, places = carry, [], []
        for _ in range(_BLOCKS_PER_TILE[register_lanes()]):
            own = _one_of(clusters, cursor.cluster)
            blocks.append((first.cluster + cursor.cluster, cursor.ray + _IN_BLOCK, own))
            places.append(cursor.place)
            cursor = _advance(cursor, own.rays)
        cluster, ray, own = jax.tree.map(_stack_blocks, *blocks)
        tile = draw_rays(first._replace(cluster=cluster, ray=ray), params.channel, own)
        return cursor, _write_blocks(rays, places, tile)

    if listed.rays is None:
        return Listed(None, end)
    start = _WriteCursor(jnp.int32(0), jnp.int32(0), listed.total), listed.rays
    return Listed(lax.while_loop(lambda carry: carry[0].place < end, add_tile, start)[1], end)


def _add_gap_by_gap(
    params: SamplerParams, first: Counter, clusters: Clusters, listed: Listed
) -> Listed:
    """The rays of a vector of `clusters`, each until a lag has passed its span."""

    def add_cluster(index: Array, listed: Listed) -> Listed:
        own = _one_of(clusters, index)

        def add_block(carry: tuple[Array, Array, Listed]) -> tuple[Array, Array, Listed]:
            ray, lag, (rays, count) = carry
            counter = first._replace(cluster=first.cluster + index, ray=ray + _IN_BLOCK[None])
            lags = lag + running_sum(ray_gaps(counter, params.channel))
            if rays is not None:
                block = draw_rays(counter, params.channel, own._replace(lags=lags))
                rays = _write_blocks(rays, [count], block)
            count += jnp.sum(lags < own.span, dtype=jnp.int32)
            return ray + BLOCK, lags[0, -1], Listed(rays, count)

        start = jnp.int32(0), jnp.zeros(()), listed
        return lax.while_loop(lambda carry: carry[1] < own.span, add_block, start)[2]

    return repeat(jnp.sum(clusters.rays > 0, dtype=jnp.int32), add_cluster, listed)


def _one_of(clusters: Clusters, index: Array) -> Clusters:
    return jax.tree.map(lambda values: window(values, index, 1)[0], clusters)


def _advance(cursor: _WriteCursor, in_cluster: Array) -> _WriteCursor:
    """One block further."""
    left = in_cluster - cursor.ray
    goes_on = (BLOCK - left) >> 31  # all ones or all zeros, since a branch would be mispredicted
    place = cursor.place + jnp.minimum(left, BLOCK)
    return _WriteCursor(cursor.cluster + 1 + goes_on, (cursor.ray + BLOCK) & goes_on, place)


def _stack_blocks(*of_blocks: Array) -> Array:
    return jnp.stack([jnp.broadcast_to(values, (BLOCK,)) for values in of_blocks])


def _write_blocks(rays: Rays, places: list[Array], tile: Rays) -> Rays:
    """Each block overwrites whatever followed the last ray of the one before."""

    def write(values: Array, blocks: Array) -> Array:
        for number, place in enumerate(places):
            values = set_window(values, place, blocks[number])
        return values

    if rays.cluster is None:
        tile = tile._replace(cluster=None)
    return jax.tree.map(write, rays, tile)
