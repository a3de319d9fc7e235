"""The static array sizes of a chunk, in coarse steps so that a sweep seldom recompiles."""

import math
from typing import NamedTuple, Self

from uwbjax.numerics.sampling.loops import LANES
from uwbjax.simulate.process.truncation import RISK, Truncation

BLOCK = LANES  # rays of one row that an output takes together
_SMALLEST_TABLE = 256


class ChunkCapacity(NamedTuple):
    """The sizes of a chunk of realizations."""

    rows: int  # realizations that are drawn together
    clusters: int  # of a row that are drawn together; a multiple of LANES
    rays: int  # in a cluster; a power of two
    tail_rays: int  # in a diffuse tail; a power of two
    blocks: int  # in all rows
    on_cpu: bool

    def doubled(self) -> Self:
        names = ("clusters", "rays", "tail_rays", "blocks")
        return self._replace(**{name: 2 * getattr(self, name) for name in names})


def capacity_for(truncation: Truncation, rows: int, on_cpu: bool) -> ChunkCapacity:
    """Sizes for `rows` realizations whose blocks are all drawn in one step."""
    clusters = LANES * coarse((truncation.most_clusters + 1) / LANES, bits=2)
    rays = 1 << truncation.most_cluster_rays.bit_length()
    blocks = coarse(most_blocks(truncation, rows))
    smallest = BLOCK if truncation.gap_by_gap else _SMALLEST_TABLE
    tail_rays = max(1 << truncation.most_tail_rays.bit_length(), _SMALLEST_TABLE)
    return ChunkCapacity(rows, clusters, max(rays, smallest), tail_rays, blocks, on_cpu)


def most_blocks(truncation: Truncation, rows: int) -> int:
    """Bernstein's bound on a Poisson sum of clusters, none of them larger than the longest."""
    longest, exponent = math.ceil(truncation.most_cluster_rays / BLOCK), -math.log(RISK)
    mean = rows * (truncation.rays / BLOCK + truncation.clusters + 2)
    bound = mean + math.sqrt(2 * exponent * mean * longest) + exponent * longest / 3
    in_row = truncation.most_clusters * longest + truncation.most_tail_rays / BLOCK + 2
    return math.ceil(min(bound, rows * in_row))


def coarse(size: float, bits: int = 3) -> int:
    """`size` rounded up to that many significant bits."""
    step = 1 << max(0, math.ceil(size).bit_length() - bits)
    return math.ceil(size / step) * step
