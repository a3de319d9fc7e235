"""How a request is cut into chunks that suit the device."""

import math
from typing import NamedTuple

from uwbjax.simulate import devices
from uwbjax.simulate.extent import STEPS, Extent
from uwbjax.simulate.outputs import Output
from uwbjax.simulate.room import BLOCK, Room, most_blocks, room_for

_TRACED_CHUNK_BYTES = 2**26
# On the CPU a chunk is large enough to hide Python, and small enough to keep all cores busy to the
# end. One that is copied or transformed afterwards must also stay in the cache.
_CHUNK_RAYS = 2**20
_CHUNK_BYTES = 2**23
_CHUNK_ROWS = 2**12
_LISTED_BLOCKS = 2**15


class Plan(NamedTuple):
    """The sizes of each chunk, the realizations that it takes, and the threads that draw them."""

    room: Room
    step: int
    threads: int = 1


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
    return Plan(room_for(extent, rows, on_cpu=False), rows, devices.busy_threads())


def _cpu_plan(extent: Extent, output: Output) -> Plan:
    """No compilation depends on the channel's part in these sizes."""
    _checked_row_bytes(extent, output, ray_bytes=1)
    room = room_for(extent, 1, on_cpu=True)
    room = room._replace(rows=_CHUNK_ROWS, blocks=max(_LISTED_BLOCKS, room.blocks))
    if not output.has_rows:
        step = _CHUNK_ROWS
        while most_blocks(extent, step) > room.blocks:
            step = step * 9 // 10
        return Plan(room, step, _fitting(devices.cores(), extent))
    step = math.ceil(_CHUNK_RAYS / (extent.rays + output.result_bytes / 16))
    if output.is_own_result:
        return Plan(room._replace(rows=step), step, _fitting(devices.cores(), extent))
    rows = _power_of_two(min(_CHUNK_ROWS, _CHUNK_BYTES / output.row_bytes))
    threads = _fitting(devices.busy_threads(), extent)  # each also waits for XLA
    return Plan(room._replace(rows=rows), min(rows, 4 * step), threads)


def _fitting(threads: int, extent: Extent) -> int:
    """Each holds a list of one realization's rays."""
    if threads * extent.rays < 2**22:  # too few to be worth asking for the memory
        return threads
    return max(1, min(threads, int(devices.memory() / (64 * extent.rays))))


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
