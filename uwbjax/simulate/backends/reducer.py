"""What a back end hands to the code that computes a reduction, and what that code must do."""

import abc
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int

from uwbjax.simulate.process.rays import NO_CLUSTER, Rays
from uwbjax.simulate.reductions import Transform


class Blocks(NamedTuple):
    """Rays [blocks, slots]. Those of a block follow each other in one realization, its row."""

    rays: Rays
    row: Int[Array, " blocks"]
    in_row: Int[Array, " blocks"]  # the place of a block's first ray among those of its row
    exists: Bool[Array, "blocks slots"] | None = None  # None in native loops, which need no mask
    opaque: Bool[Array, ""] | None = None  # see `computed_once`

    def drop_padding(self, index: Array) -> Array:
        """`index` [blocks, slots], out of range where there is no ray, so a scatter skips it."""
        return index if self.exists is None else jnp.where(self.exists, index, -1)


class Chunk(NamedTuple):
    """All rays of some rows. A tile is a run of blocks that belong to one row."""

    blocks: Blocks
    counts: Int[Array, " rows"]  # of rays
    row_tiles: Int[Array, "rows most"]  # the tiles of each row, and then indices out of range
    tiles: int

    def tiled_rays(self) -> Rays:
        """The rays [tiles, slots]."""
        return jax.tree.map(lambda values: values.reshape(self.tiles, -1), self.blocks.rays)

    def sum_by_row(self, of_tiles: Array) -> Array:
        """[rows, ...] from [tiles, ...]. The order of a row's sum does not depend on other rows."""
        return of_tiles.at[self.row_tiles].get(mode="fill", fill_value=0).sum(axis=1)


class Reducer(eqx.Module):
    """One way of computing a `Reduction`. The sizes are estimates in float32."""

    @property
    @abc.abstractmethod
    def row_bytes(self) -> int:
        """The working memory for one row."""

    @property
    def tile_bytes(self) -> int:
        """The working memory for one tile."""
        return 0

    @property
    def ray_bytes(self) -> int:
        """The working memory for one ray."""
        return 32

    @abc.abstractmethod
    def reduce(self, chunk: Chunk) -> Any:
        """The result for the rows of `chunk`."""


class Accumulator(Reducer):
    """A reducer that adds each block to a state. Native loops can run only these."""

    needs_rays: ClassVar[bool] = True  # or only their number
    needs_clusters: ClassVar[bool] = False  # the index of each ray's
    # Whether `finish` only reshapes the state, even in NumPy. Native loops then draw in place.
    is_own_result: ClassVar[bool] = False
    # Whether the state holds the rows at equal distances. If not, it lists their rays end to end.
    has_rows: ClassVar[bool] = True

    @abc.abstractmethod
    def state_shape(self, rows: int) -> Any:
        """A pytree of `flat` arrays, which hold the rows end to end and begin as `padding_of`."""

    @abc.abstractmethod
    def add(self, state: Any, blocks: Blocks) -> Any:
        """The state with more rays."""

    @abc.abstractmethod
    def finish(self, state: Any, counts: Array) -> Any:
        """The result; `counts` [rows] is the number of rays."""

    def reduce(self, chunk: Chunk) -> Any:
        shapes = self.state_shape(len(chunk.counts))
        state = jax.tree.map(lambda each: jnp.full_like(each, padding_of(each.dtype)), shapes)
        return self.finish(self.add(state, chunk.blocks), chunk.counts)


def flat(size: int, is_complex: bool = False) -> Any:
    """The `ShapeDtypeStruct` of an array of floats in JAX's precision."""
    dtype = jax.dtypes.canonicalize_dtype(complex if is_complex else float)
    return jax.ShapeDtypeStruct((size,), dtype)


def padding_of(dtype: np.dtype) -> int:
    """What stands where there is no ray. The only integers are cluster indices."""
    return NO_CLUSTER if dtype.kind == "i" else 0


def apply_transform(transform: Transform | None, rows: Any) -> Any:
    return rows if transform is None else transform(rows)


def working_bytes(reducer: Reducer, transform: Transform | None) -> int:
    """For one row, apart from its rays."""
    return reducer.row_bytes + (0 if transform is None else transform.row_bytes)
