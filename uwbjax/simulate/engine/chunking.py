"""How a request is cut into chunks that suit the device."""

import math
from typing import NamedTuple

from uwbjax.numerics.runtime import devices
from uwbjax.simulate.engine.capacity import BLOCK, ChunkCapacity, capacity_for, most_blocks
from uwbjax.simulate.outputs.accumulator import Accumulator
from uwbjax.simulate.process.truncation import STEPS, Truncation

_TRACED_CHUNK_BYTES = 2**26
# On the CPU a chunk is large enough to hide Python, and small enough to keep all cores busy to the
# end. One that is copied or transformed afterwards must also stay in the cache.
_CHUNK_RAYS = 2**20
_CHUNK_BYTES = 2**23
_CHUNK_ROWS = 2**12
_LISTED_BLOCKS = 2**15


class Plan(NamedTuple):
    """The sizes of each chunk, the realizations that it takes, and the threads that draw them."""

    capacity: ChunkCapacity
    step: int
    threads: int = 1


def traced_plan(truncation: Truncation, output: Accumulator, count: int) -> Plan:
    """Chunks of equal size, under jit, vmap or grad."""
    row_bytes = _checked_row_bytes(truncation, output, output.ray_bytes)
    rows = math.ceil(count / math.ceil(count / max(1, _TRACED_CHUNK_BYTES // row_bytes)))
    return Plan(capacity_for(truncation, rows, devices.on_cpu()), rows)


def eager_plan(truncation: Truncation, output: Accumulator, count: int) -> Plan:
    """Chunks that are launched one by one."""
    if devices.on_cpu():
        return _cpu_plan(truncation, output)
    # An accelerator takes a chunk in one step; a small request need not fill its memory.
    budget = min(devices.memory() / 16, 2**30)
    fitting = budget / _checked_row_bytes(truncation, output, output.ray_bytes)
    rows = _power_of_two(min(fitting, 2 * count))
    return Plan(capacity_for(truncation, rows, on_cpu=False), rows, devices.busy_threads())


def _cpu_plan(truncation: Truncation, output: Accumulator) -> Plan:
    """No compilation depends on the channel's part in these sizes."""
    _checked_row_bytes(truncation, output, ray_bytes=1)
    capacity = capacity_for(truncation, 1, on_cpu=True)
    capacity = capacity._replace(rows=_CHUNK_ROWS, blocks=max(_LISTED_BLOCKS, capacity.blocks))
    if not output.has_rows:
        step = _CHUNK_ROWS
        while most_blocks(truncation, step) > capacity.blocks:
            step = step * 9 // 10
        return Plan(capacity, step, _fitting(devices.cores(), truncation))
    step = math.ceil(_CHUNK_RAYS / (truncation.rays + output.result_bytes / 16))
    if output.is_own_result:
        return Plan(capacity._replace(rows=step), step, _fitting(devices.cores(), truncation))
    rows = _power_of_two(min(_CHUNK_ROWS, _CHUNK_BYTES / output.row_bytes))
    threads = _fitting(devices.busy_threads(), truncation)  # each also waits for XLA
    return Plan(capacity._replace(rows=rows), min(rows, 4 * step), threads)


def _fitting(threads: int, truncation: Truncation) -> int:
    """Each holds a list of one realization's rays."""
    if threads * truncation.rays < 2**22:  # too few to be worth asking for the memory
        return threads
    return max(1, min(threads, int(devices.memory() / (64 * truncation.rays))))


def _checked_row_bytes(truncation: Truncation, output: Accumulator, ray_bytes: int) -> float:
    """The working memory for each row of a chunk. It refuses a request if one row is too much."""
    capacity = capacity_for(truncation, 1, on_cpu=False)
    cluster_bytes = 64 + 12 * capacity.rays * truncation.gap_by_gap
    size = output.row_bytes + ray_bytes * (truncation.rays + BLOCK * truncation.clusters)
    size += cluster_bytes * capacity.clusters
    least = size + max(ray_bytes, 16) * truncation.rays + 12 * STEPS * capacity.rays
    devices.check_memory(least, "One realization", "Ask for fewer points, or check the units.")
    return size


def _power_of_two(limit: float) -> int:
    return 1 << max(0, math.floor(math.log2(limit)))
