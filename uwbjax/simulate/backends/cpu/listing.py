"""The rays of one realization, drawn into a list a few vectors at a time: for the CPU.

The loops run over the clusters and rays that exist, so no size depends on how many there are.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from uwbjax.numerics.sampling.loops import LANES, repeat, running_sum, set_window, window
from uwbjax.numerics.sampling.random import Counter
from uwbjax.simulate.engine.capacity import BLOCK
from uwbjax.simulate.process.clusters import (
    Clusters,
    Progress,
    SamplerParams,
    draw_clusters,
    no_progress,
    ray_gaps,
)
from uwbjax.simulate.process.rays import draw_phases, draw_rays
from uwbjax.simulate.process.truncation import is_gap_by_gap

_TILE = 4  # blocks drawn side by side, since each step of one must wait for the step before
_IN_BLOCK = np.arange(BLOCK, dtype=np.int32)


class RayList(NamedTuple):
    """Rays cluster by cluster. What follows the last one is arbitrary."""

    delay: Float[Array, " places"]  # [ns]
    amplitude: Float[Array, " places"]  # at power 1, without shadowing
    phase: Float[Array, " places"] | None  # [turns]


class Listed(NamedTuple):
    """The rays so far. With no list, they are only counted."""

    rays: RayList | None
    total: Int[Array, ""]


class _WriteCursor(NamedTuple):
    """The next ray, and where it goes."""

    cluster: Int[Array, ""]  # in its vector
    ray: Int[Array, ""]  # in its cluster
    place: Int[Array, ""]  # in the list


def list_rays(params: SamplerParams, realization: Array, rays: RayList | None) -> Listed:
    """One `realization`, written over `rays`. They are whole if a block's places remain free."""
    add = _add_gap_by_gap if is_gap_by_gap(params.channel) else _add_counted

    def add_vector(carry: tuple[Array, Progress, Listed]) -> tuple[Array, Progress, Listed]:
        _, before, listed = carry
        clusters, after = draw_clusters(params, realization.reshape(1, 1), before, LANES, None)
        first = Counter(params.key, realization, before.clusters)
        listed = add(params, first, jax.tree.map(jnp.ravel, clusters), listed)
        return clusters.rays[0, -1] > 0, after, listed

    start = jnp.bool(True), no_progress(1), Listed(rays, jnp.int32(0))
    return lax.while_loop(lambda carry: carry[0], add_vector, start)[2]


def block_of(listed: Listed, number: Array) -> RayList:
    """The rays [1, BLOCK] of that block, with 0 where there is none."""
    exists = number * BLOCK + _IN_BLOCK < listed.total
    return jax.tree.map(
        lambda values: jnp.where(exists, window(values, number * BLOCK, BLOCK), 0)[None],
        listed.rays,
    )


def _add_counted(
    params: SamplerParams, first: Counter, clusters: Clusters, listed: Listed
) -> Listed:
    """The rays of a vector of `clusters`. Each block of a tile may belong to another."""
    end = listed.total + clusters.rays.sum(dtype=jnp.int32)

    def add_tile(carry: tuple[_WriteCursor, RayList]) -> tuple[_WriteCursor, RayList]:
        (cursor, rays), blocks, places = carry, [], []
        for _ in range(_TILE):
            own = _one_of(clusters, cursor.cluster)
            blocks.append((first.cluster + cursor.cluster, cursor.ray + _IN_BLOCK, own))
            places.append(cursor.place)
            cursor = _advanced(cursor, own.rays)
        cluster, ray, own = jax.tree.map(_stacked, *blocks)
        tile = _drawn(params, first._replace(cluster=cluster, ray=ray), own)
        return cursor, _written(rays, places, tile)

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
                rays = _written(rays, [count], _drawn(params, counter, own._replace(lags=lags)))
            count += jnp.sum(lags < own.span, dtype=jnp.int32)
            return ray + BLOCK, lags[0, -1], Listed(rays, count)

        start = jnp.int32(0), jnp.zeros(()), listed
        return lax.while_loop(lambda carry: carry[1] < own.span, add_block, start)[2]

    return repeat(jnp.sum(clusters.rays > 0, dtype=jnp.int32), add_cluster, listed)


def _one_of(clusters: Clusters, index: Array) -> Clusters:
    return jax.tree.map(lambda values: window(values, index, 1)[0], clusters)


def _advanced(cursor: _WriteCursor, in_cluster: Array) -> _WriteCursor:
    """One block further."""
    left = in_cluster - cursor.ray
    goes_on = (BLOCK - left) >> 31  # all ones or all zeros, since a branch would be mispredicted
    place = cursor.place + jnp.minimum(left, BLOCK)
    return _WriteCursor(cursor.cluster + 1 + goes_on, (cursor.ray + BLOCK) & goes_on, place)


def _stacked(*of_blocks: Array) -> Array:
    return jnp.stack([jnp.broadcast_to(values, (BLOCK,)) for values in of_blocks])


def _drawn(params: SamplerParams, counter: Counter, own: Clusters) -> RayList:
    delay, amplitude = draw_rays(counter, params.channel, own)
    phase = draw_phases(counter) if params.channel.phase == "uniform" else None
    return RayList(delay, amplitude, phase)


def _written(rays: RayList, places: list[Array], tile: RayList) -> RayList:
    """Each block overwrites whatever followed the last ray of the one before."""

    def written(values: Array, blocks: Array) -> Array:
        for number, place in enumerate(places):
            values = set_window(values, place, blocks[number])
        return values

    return jax.tree.map(written, rays, tile)
