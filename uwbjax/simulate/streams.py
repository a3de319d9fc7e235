"""Any number of realizations, chunk by chunk, on every local device.

A realization depends on the key and its index alone. So a longer run begins with a shorter one's,
on any number of devices.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from numbers import Integral
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from uwbjax.errors import InputError
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import is_traced
from uwbjax.simulate import devices
from uwbjax.simulate.clusters import count_table
from uwbjax.simulate.extent import STEPS, Extent
from uwbjax.simulate.gradients import flag_held_parameters
from uwbjax.simulate.outputs import Output
from uwbjax.simulate.rays import Job, draw_chunk
from uwbjax.simulate.room import BLOCK, Room, coarse, most_blocks, room_for

_MOST_REALIZATIONS = 2**32  # an index is one word of the cipher's counter
_TRACED_CHUNK_BYTES = 2**26
# On the CPU a chunk is large enough to hide Python, and a tile small enough for the cache.
_CPU_CHUNK_BYTES = 2**24
_CPU_CHUNK_BLOCKS = 2**15
_CPU_CHUNK_ROWS = 2**10
_CPU_TILE_BYTES = 3 * 2**18
# Chunks run side by side, one to a core, so XLA need not split their loops as well.
CPU_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}


class Request(NamedTuple):
    """Realizations `start` to `start + count - 1` of `channel`."""

    key: Array
    channel: Channel
    count: int  # type: ignore[assignment]
    start: Any
    extent: Extent

    def check(self, result_bytes: float) -> None:
        """Refuse a bad key or count, or results of `result_bytes` each that memory cannot hold."""
        _check_key(self.key)
        start = 0 if is_traced(self.start) else self.start
        for name, value, low in (("count", self.count, 1), ("start", start, 0)):
            if not _is_whole(value) or value < low:
                raise InputError(f"{name} must be a whole number of at least {low}; got {value!r}.")
        if (needed := int(start) + int(self.count)) > _MOST_REALIZATIONS:
            raise InputError(
                f"The request needs {needed:.3g} realizations of one key; the limit is "
                f"{_MOST_REALIZATIONS}. Use several keys."
            )
        size = int(self.count) * result_bytes * (1 + jax.enable_x64.value)
        devices.require(size, f"{self.count} realizations", "Draw them in parts, with start=.")

    def is_traced(self, *others: Any) -> bool:
        """Whether this runs under jit, vmap or grad. Under jit, even a new array is a tracer."""
        return is_traced(self, others, jnp.zeros(()))


def collect(request: Request, output: Output) -> Any:
    """The whole of `output`, with `count` rows. Under tracing, a row that overflows is NaN."""
    request.check(output.result_bytes)
    if request.is_traced(output):
        return _traced(request, output)
    return devices.join(chunks(request, output), int(request.count))


def chunks(request: Request, output: Output) -> Iterator[tuple[Any, int]]:
    """Each chunk of `output` in turn, with the number of its rows that were asked for."""
    key, channel, count, start, extent = request
    local, room = devices.local(), _room(extent, output, count)
    words, depth = jax.random.bits(key, (2,), jnp.uint32), _depth(request)
    draw = _compiled(room.on_cpu)
    devices.keep_freed_memory()

    @cache
    def placed(device: jax.Device, room: Room) -> tuple[Any, list[Array]]:
        table = count_table(_strongly_typed(channel), _strongly_typed(depth), room)
        leaves, structure = jax.tree.flatten(Job(words, channel, depth, table, output))
        return structure, jax.device_put(_strongly_typed(leaves), device)

    def one(first: int, room: Room = room) -> tuple[Any, int]:
        rows = min(room.rows, int(count) - first)
        job = placed(local[first // room.rows % len(local)], room)
        result, overflow = draw(*job, np.array([int(start) + first, rows], np.uint32), room)
        if np.asarray(overflow).any():
            return one(first, room.doubled())
        return result, rows

    yield one(0)  # alone, so that it compiles once
    yield from devices.in_parallel(one, range(room.rows, count, room.rows))


def _traced(request: Request, output: Output) -> Any:
    key, channel, count, start, extent = request
    row_bytes = _checked_row_bytes(extent, output, output.ray_bytes)
    parts = math.ceil(count / max(1, _TRACED_CHUNK_BYTES // row_bytes))
    room = room_for(extent, math.ceil(count / parts), devices.on_cpu())
    channel, depth = flag_held_parameters(channel), jax.lax.stop_gradient(_depth(request))
    words = jax.random.bits(key, (2,), jnp.uint32)
    job = Job(words, channel, depth, count_table(channel, depth, room), output)
    return _all_chunks(job, jnp.asarray(start, jnp.uint32), int(count), room)


@partial(jax.jit, static_argnames=("count", "room"))
def _all_chunks(job: Job, start: Array, count: int, room: Room) -> Any:
    def one(done: Array) -> Any:
        wanted = jnp.minimum(np.uint32(count) - done, room.rows)
        result, overflow = draw_chunk(job, start + done, wanted, room)
        return jax.tree.map(partial(_spoiled, overflow), result)

    parts = jax.lax.map(jax.checkpoint(one), jnp.arange(0, count, room.rows, dtype=jnp.uint32))
    return jax.tree.map(lambda part: part.reshape(-1, *part.shape[2:])[:count], parts)


def _spoiled(overflow: Array, values: Array) -> Array:
    if not jnp.issubdtype(values.dtype, jnp.inexact):
        return values
    # A product, so that the gradient is spoiled with the value.
    return values * jnp.where(overflow, jnp.nan, 1).reshape(-1, *[1] * (values.ndim - 1))


def _depth(request: Request) -> Any:
    horizon = request.channel.horizon
    return request.extent.depth if horizon is None else horizon


def _room(extent: Extent, output: Output, count: int) -> Room:
    if not devices.on_cpu():
        # An accelerator takes a chunk in one step; a small request need not fill its memory.
        budget = min(devices.memory() / 16, 2**30)
        rows = budget / _checked_row_bytes(extent, output, output.ray_bytes)
        return room_for(extent, _power_of_two(min(rows, 2 * count)), on_cpu=False)
    rows = _power_of_two(_CPU_CHUNK_BYTES / _checked_row_bytes(extent, output, ray_bytes=1))
    rows = min(rows, _CPU_CHUNK_ROWS)
    while rows > 1 and most_blocks(extent, rows) > _CPU_CHUNK_BLOCKS:
        rows //= 2
    blocks = max(_CPU_CHUNK_BLOCKS, coarse(most_blocks(extent, rows), bits=1))
    tile = _power_of_two(_CPU_TILE_BYTES / (BLOCK * output.ray_bytes))
    return room_for(extent, rows, on_cpu=True)._replace(blocks=blocks, tile=tile)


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


def _is_whole(value: Any) -> bool:
    if isinstance(value, jax.Array) and not is_traced(value):
        return value.ndim == 0 and value.dtype.kind in "iu"
    return isinstance(value, Integral) and not isinstance(value, bool)


def _check_key(key: Any) -> None:
    dtype, shape = getattr(key, "dtype", np.dtype(object)), getattr(key, "shape", None)
    is_typed = jax.dtypes.issubdtype(dtype, jax.dtypes.prng_key) and shape == ()
    if not (is_typed or (dtype == np.uint32 and shape in ((2,), (4,)))):
        raise InputError(f"key must be one random key, such as jax.random.key(0); got {key!r}.")


def _strongly_typed(tree: Any) -> Any:
    """The leaves as arrays of JAX's own types, so that equal shapes share one compilation."""

    def typed(leaf: Any) -> Any:
        if isinstance(leaf, jax.Array) and not leaf.weak_type:
            return leaf
        return np.asarray(leaf, jax.dtypes.canonicalize_dtype(np.asarray(leaf).dtype))

    return jax.tree.map(typed, tree)


@cache
def _compiled(on_cpu: bool) -> Callable[..., Any]:
    # Flat arguments, since taking the job apart for every chunk would keep Python busy.
    def draw_chunk_of(structure: Any, leaves: list[Array], rows: Array, room: Room) -> Any:
        return draw_chunk(structure.unflatten(leaves), rows[0], rows[1], room)

    options = CPU_OPTIONS if on_cpu else None
    return jax.jit(draw_chunk_of, static_argnums=(0, 3), compiler_options=options)
