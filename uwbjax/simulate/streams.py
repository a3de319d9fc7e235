"""Any number of realizations, chunk by chunk, on every core or local device.

A realization depends on the key and its index alone. So a longer run begins with a shorter one's,
on any number of devices.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from uwbjax.model.channel import Channel
from uwbjax.simulate import devices, launching
from uwbjax.simulate.chunks import draw_chunk
from uwbjax.simulate.clusters import Job, count_table
from uwbjax.simulate.gradients import flag_held_parameters
from uwbjax.simulate.joining import Joined, Part
from uwbjax.simulate.launching import Launch
from uwbjax.simulate.outputs import Output
from uwbjax.simulate.plans import eager_plan, traced_plan
from uwbjax.simulate.request import Request
from uwbjax.simulate.room import Room

_PADDED_TABLE = 2**13  # counts; on the CPU, channels with shorter clusters share a compilation


def collect(request: Request, output: Output) -> Any:
    """The whole of `output`, with `count` rows. Under tracing, a row that overflows is NaN."""
    request.check(output.result_bytes)
    if request.is_traced(output):
        return _traced(request, output)
    if not (output.is_own_result and devices.on_cpu()):
        joined = Joined(int(request.count))
        for_each_chunk(request, output, joined.add)
        return joined.whole()
    whole = launching.blank_rows(output, int(request.count))
    _launch_all(request, output, partial(launching.straight_into, whole), lambda part: None)
    return jax.device_put(output.finish(*whole), may_alias=True)


def for_each_chunk(request: Request, output: Output, take: Callable[[Part], None]) -> None:
    """Call `take` with the result of each chunk, on any thread and in any order."""
    launcher = launching.on_cpu if devices.on_cpu() else launching.on_accelerators
    _launch_all(request, output, launcher, take)


def _launch_all(
    request: Request, output: Output, launcher: Callable[..., Launch], take: Callable[[Part], None]
) -> None:
    key, channel, count, start, extent = request
    room, step, threads = eager_plan(extent, output, count)
    numbers = _strongly_typed((channel, _depth(request)))

    def job_for(room: Room) -> Job:
        return _job(key, *numbers, room.rays, max(room.rays, _PADDED_TABLE * room.on_cpu))

    launch, rows = launcher(job_for, _strongly_typed(output), int(start)), range(int(count))

    def one(number: int, room: Room = room) -> None:
        while not (part := launch(number, rows[number * step : (number + 1) * step], room)):
            room = room.doubled()
        take(part)

    chunks = range(math.ceil(count / step))
    devices.share_out(one, chunks, min(threads, len(chunks)))


def _traced(request: Request, output: Output) -> Any:
    key, channel, count, start, extent = request
    room = traced_plan(extent, output, count).room
    channel, depth = flag_held_parameters(channel), jax.lax.stop_gradient(_depth(request))
    job = _job(key, channel, depth, room.rays, room.rays)
    return _all_chunks(job, output, jnp.asarray(start, jnp.uint32), int(count), room)


@partial(jax.jit, static_argnames=("rays", "padded"))
def _job(key: Array, channel: Channel, depth: Array, rays: int, padded: int) -> Job:
    table = count_table(channel, depth, rays, padded)
    return Job(jax.random.bits(key, (2,), jnp.uint32), channel, depth, table)


@partial(jax.jit, static_argnames=("count", "room"))
def _all_chunks(job: Job, output: Output, start: Array, count: int, room: Room) -> Any:
    def one(done: Array) -> Any:
        wanted = jnp.minimum(np.uint32(count) - done, room.rows)
        result, overflow = draw_chunk(job, output, start + done, wanted, room)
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


def _strongly_typed(tree: Any) -> Any:
    """The leaves as arrays of JAX's own types, so that equal shapes share one compilation."""

    def typed(leaf: Any) -> Any:
        if isinstance(leaf, jax.Array) and not leaf.weak_type:
            return leaf
        return np.asarray(leaf, jax.dtypes.canonicalize_dtype(np.asarray(leaf).dtype))

    return jax.tree.map(typed, tree)
