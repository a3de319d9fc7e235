"""The static array sizes of a chunk, and how a request is cut into chunks."""

import math
from typing import NamedTuple, Self

from uwbjax.numerics.runtime.padding import round_up
from uwbjax.numerics.sampling.loops import LANES
from uwbjax.simulate.backends.reducer import Reducer, working_bytes
from uwbjax.simulate.process.params import CountLimits
from uwbjax.simulate.process.truncation import Truncation
from uwbjax.simulate.reductions import Transform

# Each cluster ends in a block that is partly empty, and each row in such a tile. So these are as
# large as they can be while a mean cluster has 6 blocks, and a mean row 8 tiles.
_BLOCKS_PER_CLUSTER, _TILES_PER_ROW = 6, 8
_SMALLEST_BLOCK, _SMALLEST_CPU_BLOCK = 4, 8
_SMALLEST_TILE, _LARGEST_TILE = 16, 1024
_CLUSTER_BYTES, _LAG_BYTES = 64, 12


class ChunkCapacity(NamedTuple):
    """The sizes of a chunk of realizations."""

    rows: int  # realizations
    clusters: int  # in a row; a multiple of LANES
    block: int  # slots for rays of one cluster
    tile: int  # slots for rays of one row; a multiple of `block`
    tiles: int  # in all rows
    row_tiles: int  # in one row
    limits: CountLimits
    for_cpu: bool

    @property
    def slots(self) -> int:
        """The rays that are computed, whether they exist or not."""
        return self.tiles * self.tile

    def doubled(self) -> Self:
        sizes = {name: 2 * getattr(self, name) for name in ("clusters", "tiles", "row_tiles")}
        return self._replace(limits=self.limits.doubled(), **sizes)


def capacity_for(truncation: Truncation, rows: int, for_cpu: bool) -> ChunkCapacity:
    """Sizes that `rows` realizations almost never exceed, rounded so that a sweep shares them."""
    block = _power_of_two(truncation.rays / truncation.clusters / _BLOCKS_PER_CLUSTER)
    block = min(max(block, _SMALLEST_CPU_BLOCK if for_cpu else _SMALLEST_BLOCK), LANES)
    tile = _power_of_two(truncation.rays / _TILES_PER_ROW)
    tile = block if for_cpu else min(max(tile, _SMALLEST_TILE), _LARGEST_TILE)

    def most_tiles(rows: int) -> float:
        return truncation.most_slots(rows, block, row_padding=tile - block) / tile

    return ChunkCapacity(
        rows=rows,
        clusters=LANES * round_up((truncation.most_clusters + 1) / LANES, bits=2),
        block=block,
        tile=tile,
        tiles=round_up(most_tiles(rows), bits=5),
        row_tiles=round_up(most_tiles(1), bits=3),
        limits=CountLimits.of(truncation),
        for_cpu=for_cpu,
    )


def chunk_bytes(
    capacity: ChunkCapacity, truncation: Truncation, reducer: Reducer, transform: Transform | None
) -> int:
    """The working memory for a chunk, in float32, if the compiler keeps every step."""
    cluster = _CLUSTER_BYTES
    if truncation.gap_by_gap:
        cluster += _LAG_BYTES * capacity.limits.cluster
    row = working_bytes(reducer, transform) + cluster * capacity.clusters
    row += reducer.tile_bytes * capacity.row_tiles
    rays = capacity.slots * reducer.ray_bytes + capacity.tiles * reducer.tile_bytes
    return capacity.rows * row + rays + capacity.limits.table_bytes


def rows_within(
    budget: float,
    truncation: Truncation,
    reducer: Reducer,
    transform: Transform | None,
    for_cpu: bool,
) -> int:
    """The largest power of two of rows whose chunk takes at most `budget` bytes, or else 1."""
    rows = 1
    while (
        chunk_bytes(capacity_for(truncation, 2 * rows, for_cpu), truncation, reducer, transform)
        <= budget
    ):
        rows *= 2
    return rows


def equal_rows(count: int, most: int) -> int:
    """The rows in each of the fewest equal chunks of at `most` that hold `count`."""
    return math.ceil(count / math.ceil(count / most))


def _power_of_two(limit: float) -> int:
    return 1 << max(0, math.floor(math.log2(limit)))
