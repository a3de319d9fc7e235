"""How a request is cut into chunks that suit the device."""

import math
from typing import NamedTuple

from uwbjax.numerics.loops import LANES
from uwbjax.simulate import devices
from uwbjax.simulate.extent import STEPS, Extent
from uwbjax.simulate.outputs import Output
from uwbjax.simulate.room import BLOCK, Room, coarse, most_blocks, room_for

_TRACED_CHUNK_BYTES = 2**26
# On the CPU a chunk is large enough to hide Python, while a group of its rows and a tile of their
# rays are small enough for the cache.
_CHUNK_BYTES = 2**23
_CHUNK_RAYS = 2**21
_CHUNK_ROWS = 2**12
_PACKED_BLOCKS = 2**16
_GROUP_BYTES = 2**20
_GROUP_ROWS = 2**8
_TILE_BYTES = 2**20
_TILE_BLOCKS = 2**8


class Plan(NamedTuple):
    """The sizes of each chunk, and the number of realizations that it takes."""

    room: Room
    step: int


def traced_plan(extent: Extent, output: Output, count: int) -> Plan:
    """Chunks of equal size, under jit, vmap or grad."""
    row_bytes = _checked_row_bytes(extent, output, output.ray_bytes)
    rows = math.ceil(count / math.ceil(count / max(1, _TRACED_CHUNK_BYTES // row_bytes)))
    return Plan(room_for(extent, rows, devices.on_cpu()), rows)


def eager_plan(extent: Extent, output: Output, count: int) -> Plan:
    """Chunks that are launched one by one."""
    if devices.on_cpu():
        return _cpu_plan(extent, output)
    # An accelerator takes a chunk in one step; a small request need not fill its memory.
    budget = min(devices.memory() / 16, 2**30)
    fitting = budget / _checked_row_bytes(extent, output, output.ray_bytes)
    rows = _power_of_two(min(fitting, 2 * count))
    return Plan(room_for(extent, rows, on_cpu=False), rows)


def _cpu_plan(extent: Extent, output: Output) -> Plan:
    """The output decides the sizes, and the channel only how many rows of them a chunk fills."""
    _checked_row_bytes(extent, output, ray_bytes=1)
    tile = _power_of_two(min(_TILE_BLOCKS, _TILE_BYTES / (BLOCK * output.ray_bytes)))
    room = room_for(extent, 1, on_cpu=True)._replace(clusters=LANES, tile=tile)
    if not output.has_rows:
        blocks, step = max(_PACKED_BLOCKS, coarse(room.blocks, bits=1)), _CHUNK_ROWS
        while most_blocks(extent, step) > blocks:
            step = step * 9 // 10
        return Plan(room._replace(rows=_CHUNK_ROWS, blocks=blocks), step)
    rows = _power_of_two(min(_GROUP_ROWS, _GROUP_BYTES / output.row_bytes))
    most = _power_of_two(min(_CHUNK_ROWS, _CHUNK_BYTES / output.result_bytes))
    step = _power_of_two(min(most, _CHUNK_RAYS / extent.rays))
    return Plan(room._replace(rows=rows, groups=max(1, most // rows), blocks=0), step)


def _checked_row_bytes(extent: Extent, output: Output, ray_bytes: int) -> float:
    """The working memory for each row of a chunk. It refuses a request if one row is too much."""
    room = room_for(extent, 1, on_cpu=False)
    cluster_bytes = 64 + 12 * room.rays * extent.gap_by_gap
    size = output.row_bytes + ray_bytes * (extent.rays + BLOCK * extent.clusters)
    size += cluster_bytes * room.clusters
    least = size + max(ray_bytes, 16) * extent.rays + 12 * STEPS * room.rays
    devices.require(least, "One realization", "Ask for fewer points, or check the units.")
    return size


def _power_of_two(limit: float) -> int:
    return 1 << max(0, math.floor(math.log2(limit)))
