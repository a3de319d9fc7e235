"""Lists of paths from a chunk's blocks."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from uwbjax.numerics.sampling.loops import LANES, add_windows
from uwbjax.simulate.backends.reducer import Accumulator, Blocks, Chunk, Reducer, flat
from uwbjax.simulate.process.rays import NO_CLUSTER
from uwbjax.simulate.reductions import PaddedPaths


class Counts(Reducer):
    """The number of rays in each row. The compiler drops the drawing of them."""

    @property
    def row_bytes(self) -> int:
        return 4

    def reduce(self, chunk: Chunk) -> Array:
        return chunk.counts


class Slots(Reducer):
    """The delay, gain and cluster of each slot, in order; which hold rays; and the counts."""

    @property
    def row_bytes(self) -> int:
        return 4

    def reduce(self, chunk: Chunk) -> Any:
        rays = chunk.blocks.rays
        return (rays.delay, rays.gain(), rays.cluster), chunk.blocks.exists, chunk.counts


class Padded(Accumulator):
    """A block's empty slots are zero, so adding whole blocks closes the gaps, and is exact."""

    paths: PaddedPaths

    @property
    def row_bytes(self) -> int:
        return 2 * self.paths.result_bytes

    def state_shape(self, rows: int) -> Any:
        size = rows * (self.paths.width + LANES)  # a block may run past the last ray
        cluster = jax.ShapeDtypeStruct((size,), jnp.int32)
        return flat(size), flat(size, self.paths.is_complex), cluster

    def add(self, state: Any, blocks: Blocks) -> Any:
        rays, width = blocks.rays, self.paths.width
        assert rays.cluster is not None
        place = blocks.row * (width + LANES) + jnp.minimum(blocks.in_row, width)
        place = blocks.drop_padding(place[:, None])[:, 0]
        columns = rays.delay, rays.gain(), rays.cluster - NO_CLUSTER
        return tuple(add_windows(old, place, new) for old, new in zip(state, columns, strict=True))

    def finish(self, state: Any, counts: Array) -> Any:
        width = self.paths.width
        delay, gain, cluster = (column.reshape(len(counts), -1)[:, :width] for column in state)
        gain *= jnp.where(counts > width, jnp.nan, 1)[:, None]
        return delay, gain, cluster.astype(self.paths.index_type), counts
