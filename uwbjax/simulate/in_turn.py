"""The rays of some realizations, one tile after another: for the CPU.

A compiled loop walks over the clusters that exist, a vector at a time, and marks which ray each
place of a tile is to hold. So no size depends on how many there are, and no cluster is padded.
A row that is summed begins a new block, so that it rounds alike in any chunk.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from uwbjax.numerics.loops import as_one_kernel, set_window, window
from uwbjax.numerics.random import Address, bits_in_stages
from uwbjax.simulate.clusters import Clusters, Job, Progress, draw_clusters, no_progress
from uwbjax.simulate.extent import is_gap_by_gap
from uwbjax.simulate.outputs import Output, Rays, Tally
from uwbjax.simulate.rays import draw_phases, draw_rays, ray_address
from uwbjax.simulate.room import BLOCK, Room

_RUN = 48  # places marked in one step; the compiler writes fewer one by one, not as vectors


class _Pen(NamedTuple):
    """The next ray, and where it goes."""

    cluster: Int[Array, ""]  # in its vector
    ray: Int[Array, ""]  # in its cluster
    place: Int[Array, ""]  # in the tile


class _Walk(NamedTuple):
    row: Int[Array, ""]
    origin: Int[Array, ""]  # the place of the row's first ray; negative if in an earlier tile
    drawn: Int[Array, ""]  # the places of the earlier tiles
    progress: Progress  # up to the pen's vector of clusters
    pen: _Pen
    counts: Int[Array, " rows"]
    overflows: Int[Array, ""]


_Packed = tuple[Int[Array, " indices"], Float[Array, "3 1 1"], Int[Array, " rows"]]


class _Marks(NamedTuple):
    """Which ray each place of a tile is to hold."""

    row: Int[Array, " places"]
    cluster: Int[Array, " places"]
    number: Int[Array, " places"]  # in its cluster, from 1; 0 leaves the place empty
    own: Clusters


class _Blocks(NamedTuple):
    """The row of each block of a tile, as in `_Walk`."""

    row: Int[Array, " tile"]
    origin: Int[Array, " tile"]


def in_turn(
    job: Job, first: Array, wanted: Array, room: Room, level: Array, output: Output, state: Any
) -> Tally:
    """Add to `state` the `wanted` realizations from `first` on, at their `level` [rows, 1]."""
    size, opaque = room.tile * BLOCK, job.depth > 0
    places = np.arange(room.tile, dtype=np.int32) * BLOCK
    alignment = BLOCK if output.has_rows else 1

    def is_open(walk: _Walk) -> Array:
        return walk.row < wanted.astype(jnp.int32)

    def step(carry: tuple[_Walk, _Marks, _Blocks]) -> tuple[_Walk, _Marks, _Blocks]:
        walk, marks, blocks = carry
        realization = (first + walk.row.astype(jnp.uint32)).reshape(1, 1)
        clusters, after, too_long = draw_clusters(job, realization, walk.progress, room, opaque)
        clusters = clusters._replace(level=clusters.level + window(level, walk.row, 1))
        if output.needs_rays:
            pen, marks = _mark(walk, clusters, marks, size)
            walk = walk._replace(pen=pen)
        else:
            walk = walk._replace(origin=walk.origin - clusters.rays.sum(dtype=jnp.int32))
        blocks = _choose(places >= walk.origin, _Blocks(walk.row, walk.origin), blocks)
        counts = set_window(walk.counts, walk.row, (walk.pen.place - walk.origin)[None])
        walk = walk._replace(counts=counts, overflows=walk.overflows | too_long[0])
        return _advanced(walk, after, clusters.rays[0, -1] == 0, size, alignment), marks, blocks

    def draw_tile(packed: _Packed) -> tuple[_Packed, Any]:
        start = _unpacked(packed), _no_marks(job, size), _Blocks(*[jnp.zeros_like(places)] * 2)
        walk, marks, blocks = lax.while_loop(
            lambda carry: is_open(carry[0]) & (carry[0].pen.place < size), step, start
        )
        row = jnp.where(places < walk.pen.place, blocks.row, room.rows)
        whose = row, places - blocks.origin, places + walk.drawn
        pen = walk.pen._replace(place=jnp.int32(0))
        walk = walk._replace(origin=walk.origin - size, drawn=walk.drawn + size, pen=pen)
        return _packed(walk), (_rays(job, first, marks, opaque), whose)

    def add_tile(carry: tuple[_Packed, Any]) -> tuple[_Packed, Any]:
        packed, (rays, whose) = as_one_kernel(opaque, draw_tile, carry[0])
        delay, amplitude, phase = jax.tree.map(lambda values: values.reshape(-1, BLOCK), rays)
        row, in_row, in_chunk = whose
        tile = Rays(delay, amplitude, phase, row, in_row, in_chunk, opaque, is_dense=alignment == 1)
        return packed, output.add(carry[1], tile)

    zero = jnp.int32(0)
    counts = jnp.zeros(room.rows, jnp.int32)
    walk = _Walk(zero, zero, zero, no_progress(1), _Pen(zero, zero, zero), counts, zero)
    packed, state = lax.while_loop(
        lambda carry: is_open(_unpacked(carry[0])), add_tile, (_packed(walk), state)
    )
    walk = _unpacked(packed)
    return Tally(state, walk.counts, jnp.full(room.rows, walk.overflows > 0))


def _packed(walk: _Walk) -> _Packed:
    """In few arrays, since each is copied by a launch of its own between two tiles."""
    indices = *walk[:3], walk.progress.clusters, *walk.pen, walk.overflows
    return jnp.stack(indices), jnp.stack(walk.progress[1:]), walk.counts


def _unpacked(packed: _Packed) -> _Walk:
    (row, origin, drawn, clusters, *pen, overflows), times, counts = packed
    return _Walk(row, origin, drawn, Progress(clusters, *times), _Pen(*pen), counts, overflows)


def _choose(condition: Any, chosen: Any, other: Any) -> Any:
    return jax.tree.map(lambda a, b: a if a is b else jnp.where(condition, a, b), chosen, other)


def _advanced(walk: _Walk, after: Progress, ends_row: Array, size: int, alignment: int) -> _Walk:
    """Unless the tile is full, move on to the row's next vector of clusters, or to the next row."""
    zero, place = jnp.int32(0), walk.pen.place
    origin = (place + alignment - 1) & -alignment
    same_row = walk._replace(progress=after, pen=_Pen(zero, zero, place))
    next_row = walk._replace(
        row=walk.row + 1, origin=origin, progress=no_progress(1), pen=_Pen(zero, zero, origin)
    )
    return _choose(place < size, _choose(ends_row, next_row, same_row), walk)


def _no_marks(job: Job, size: int) -> _Marks:
    index, number = jnp.zeros(size + _RUN, jnp.int32), jnp.zeros(size + _RUN)
    decay = None if job.channel.ray_decay_slope is None else number
    lags = number if is_gap_by_gap(job.channel) else None
    own = Clusters(number, number, decay, index, number, lags)
    return _Marks(index, index, index, _without_counts(own))


def _without_counts(own: Clusters) -> Clusters:
    """A marked ray is known to exist, so its cluster's count is not stored with it."""
    return own._replace(rays=None)  # type: ignore[arg-type]


def _mark(walk: _Walk, clusters: Clusters, marks: _Marks, size: int) -> tuple[_Pen, _Marks]:
    """Mark places until the vector of `clusters` has ended or `size` of them are marked."""
    present = jnp.sum(clusters.rays > 0, dtype=jnp.int32)
    lags = None if clusters.lags is None else jnp.pad(clusters.lags[0], ((0, 0), (0, _RUN)))
    clusters = clusters._replace(lags=None)

    def mark_run(carry: tuple[_Pen, _Marks]) -> tuple[_Pen, _Marks]:
        (cluster, ray, place), marks = carry
        own = jax.tree.map(lambda values: window(values[0], cluster, 1)[0], clusters)
        if lags is not None:
            own = own._replace(lags=window(window(lags, cluster, 1)[0], ray, _RUN))
        number = ray + jnp.arange(1, _RUN + 1, dtype=jnp.int32)
        run = _Marks(walk.row, walk.progress.clusters + cluster, number, _without_counts(own))
        marks = jax.tree.map(
            lambda old, new: set_window(old, place, jnp.where(number <= own.rays, new, 0)),
            marks,
            run,
        )
        taken = jnp.minimum(own.rays - ray, jnp.minimum(size - place, _RUN))
        goes_on = (ray + taken - own.rays) >> 31  # all ones or all zeros, which needs no branch
        return _Pen(cluster + 1 + goes_on, (ray + taken) & goes_on, place + taken), marks

    def has_more(carry: tuple[_Pen, _Marks]) -> Array:
        return (carry[0].cluster < present) & (carry[0].place < size)

    return lax.while_loop(has_more, mark_run, (walk.pen, marks))


def _rays(
    job: Job, first: Array, marks: _Marks, opaque: Array
) -> tuple[Array, Array, Array | None]:
    """The delays, amplitudes and phases of the marked rays."""

    def marked() -> tuple[Address, Clusters, Array]:
        """Read anew in each loop, where it costs nothing."""
        row, cluster, number, own = jax.tree.map(lambda values: values[:-_RUN], marks)
        return (
            Address(job.key, first + row.astype(jnp.uint32), cluster, number - 1),
            own,
            number > 0,
        )

    bits = bits_in_stages(opaque, lambda: ray_address(marked()[0]))
    address, own, exists = marked()
    delay, amplitude = draw_rays(address, bits, job.channel, own, exists)
    return delay, amplitude, draw_phases(address) if job.channel.phase == "uniform" else None
