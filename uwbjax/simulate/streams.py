"""Any number of realizations, chunk by chunk, on every local device.

A chunk's size depends on the request but not on its count, and a realization depends on the key
and its index alone. So a longer run begins with a shorter one's, on any number of devices.
"""

import itertools
import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from uwbjax.errors import InputError
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import is_traced
from uwbjax.simulate import devices
from uwbjax.simulate.clusters import count_table
from uwbjax.simulate.rays import Output, draw_chunk
from uwbjax.simulate.room import BLOCK, Extent, Room, coarse, room_for

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_REALIZATIONS = 2**32  # an index is one word of the cipher's counter
_CPU_CHUNK_BYTES = 2**23  # large enough to hide Python, small enough for the cache
_CPU_TILE_BYTES = 3 * 2**18
# Chunks run side by side, one to a core, so XLA need not split their loops as well.
_CPU_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}


class Request(NamedTuple):
    """Realizations `start` to `start + count - 1` of `channel`."""

    key: Array
    channel: Channel
    count: int  # type: ignore[assignment]
    start: Any
    extent: Extent


def collect(request: Request, output: Output) -> Any:
    """The whole of `output`, with `count` rows. Under tracing, a row that overflows is NaN."""
    _check(request)
    if is_traced(request, output, jnp.zeros(())):
        return _traced(request, output)
    parts = chunks(request, output)
    first = next(parts)
    size = sum(leaf.nbytes // len(leaf) for leaf in jax.tree.leaves(first[0])) * request.count
    devices.require(size, f"{request.count} realizations", "Draw them in parts, with start=.")
    return devices.join(itertools.chain([first], parts), request.count)


def chunks(request: Request, output: Output) -> Iterator[tuple[Any, int]]:
    """Each chunk of `output` in turn, with the number of its rows that were asked for."""
    _check(request)
    local, x64 = devices.local(), jax.config.jax_enable_x64
    room = _room(request.extent, output, request.count)
    words = jax.random.bits(request.key, (2,), jnp.uint32)
    draw = _compiled(local[0].platform)

    @cache
    def constants(device: jax.Device, room: Room) -> tuple[Any, ...]:
        given = _strongly_typed((request.channel, request.extent.depth, output))
        key, (channel, depth, placed) = jax.device_put((words, given), device)
        return key, channel, depth, _table(channel, depth, room), placed

    def one(first: int, room: Room = room) -> tuple[Any, int]:
        rows = min(room.rows, request.count - first)
        with jax.enable_x64(x64):  # the setting belongs to a thread
            key, *rest = constants(local[first // room.rows % len(local)], room)
            result, overflow = draw(key, np.uint32(request.start + first), *rest, room)
        if np.asarray(overflow)[:rows].any():
            return one(first, room.doubled())
        return result, rows

    yield one(0)  # alone, so that it compiles once
    workers = _cores() if local[0].platform == "cpu" else 2 * len(local)
    yield from _in_parallel(one, range(room.rows, request.count, room.rows), workers)


def _traced(request: Request, output: Output) -> Any:
    key, channel, count, start, extent = request
    rows = min(count, max(1, int(2**28 // _row_bytes(extent, output, output.ray_bytes))))
    room = room_for(extent, rows, tile=None)
    depth = jnp.asarray(extent.depth) if channel.horizon is None else channel.horizon
    depth = jax.lax.stop_gradient(depth)
    words, table = jax.random.bits(key, (2,), jnp.uint32), count_table(channel, depth, room)

    def one(first: Array) -> Any:
        result, overflow = draw_chunk(words, first, channel, depth, table, output, room)
        return jax.tree.map(partial(_spoiled, overflow), result)

    firsts = jnp.asarray(start, jnp.uint32) + jnp.arange(0, count, rows, dtype=jnp.uint32)
    parts = jax.lax.map(jax.checkpoint(one), firsts)
    return jax.tree.map(lambda part: part.reshape(-1, *part.shape[2:])[:count], parts)


def _spoiled(overflow: Array, values: Array) -> Array:
    if not jnp.issubdtype(values.dtype, jnp.inexact):
        return values
    # A product, so that the gradient is spoiled with the value.
    return values * jnp.where(overflow, jnp.nan, 1).reshape(-1, *[1] * (values.ndim - 1))


def _room(extent: Extent, output: Output, count: int) -> Room:
    row_bytes = _row_bytes(extent, output, ray_bytes=8)
    devices.require(row_bytes, "One realization", "Ask for fewer points, or check the units.")
    if devices.local()[0].platform == "cpu":
        rows = _power_of_two(_CPU_CHUNK_BYTES / row_bytes)
        return room_for(extent, rows, _power_of_two(_CPU_TILE_BYTES / (BLOCK * output.ray_bytes)))
    # An accelerator takes a chunk in one step; a small request need not fill its memory.
    budget = min(devices.memory() / 16, 2**30)
    rows = _power_of_two(min(budget / _row_bytes(extent, output, output.ray_bytes), 2 * count))
    return room_for(extent, rows, tile=None)


def _row_bytes(extent: Extent, output: Output, ray_bytes: int) -> float:
    return output.row_bytes + ray_bytes * extent.rays + 64 * coarse(extent.most_clusters)


def _power_of_two(limit: float) -> int:
    return 1 << max(0, math.floor(math.log2(limit)))


def _check(request: Request) -> None:
    start = 0 if is_traced(request.start) else request.start
    for name, value, low in (("count", request.count, 1), ("start", start, 0)):
        if isinstance(value, bool) or not hasattr(value, "__index__") or value < low:
            raise InputError(f"{name} must be a whole number of at least {low}; got {value!r}.")
    if (needed := int(start) + int(request.count)) > _MOST_REALIZATIONS:
        raise InputError(
            f"The request needs {needed:.3g} realizations of one key; the limit is "
            f"{_MOST_REALIZATIONS}. Use several keys."
        )


def _strongly_typed(tree: Any) -> Any:
    """The leaves as arrays of JAX's own types, so that equal shapes share one compilation."""

    def typed(leaf: Any) -> np.ndarray:
        return np.asarray(leaf, jax.dtypes.canonicalize_dtype(np.asarray(leaf).dtype))

    return jax.tree.map(typed, tree)


_table = jax.jit(count_table, static_argnames="room")


@cache
def _compiled(platform: str) -> Callable[..., Any]:
    options = _CPU_OPTIONS if platform == "cpu" else None
    return jax.jit(draw_chunk, static_argnames="room", compiler_options=options)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_parallel(
    function: Callable[[Item], Result], items: Iterable[Item], workers: int
) -> Iterator[Result]:
    """`map` on threads, never far ahead of its consumer, so that memory stays flat."""
    with ThreadPoolExecutor(workers) as pool:
        ahead: deque[Any] = deque()
        for item in items:
            ahead.append(pool.submit(function, item))
            if len(ahead) > 2 * workers:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()
