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
from uwbjax.numerics.runtime import devices
from uwbjax.simulate.backends.xla.chunks import draw_chunk
from uwbjax.simulate.engine import launchers
from uwbjax.simulate.engine.assembly import ChunkAssembler, Part
from uwbjax.simulate.engine.capacity import ChunkCapacity
from uwbjax.simulate.engine.chunking import eager_plan, traced_plan
from uwbjax.simulate.engine.launchers import Launch
from uwbjax.simulate.engine.request import Request
from uwbjax.simulate.outputs.accumulator import Accumulator
from uwbjax.simulate.process.clusters import SamplerParams, count_table, tail_table
from uwbjax.simulate.process.gradients import flag_held_parameters

_PADDED_TABLE = 2**13  # counts; on the CPU, channels with shorter clusters share a compilation


def collect(request: Request, output: Accumulator) -> Any:
    """The whole of `output`, with `count` rows. Under tracing, a row that overflows is NaN."""
    request.check(output.result_bytes)
    if request.is_traced(output):
        return _traced(request, output)
    if not (output.is_own_result and devices.on_cpu()):
        joined = ChunkAssembler(int(request.count))
        for_each_chunk(request, output, joined.add)
        return joined.whole()
    whole = launchers.blank_rows(output, int(request.count))
    _launch_all(request, output, partial(launchers.straight_into, whole), lambda part: None)
    return jax.device_put(output.finish(*whole), may_alias=True)


def for_each_chunk(request: Request, output: Accumulator, take: Callable[[Part], None]) -> None:
    """Call `take` with the result of each chunk, on any thread and in any order."""
    launcher = launchers.on_cpu if devices.on_cpu() else launchers.on_accelerators
    _launch_all(request, output, launcher, take)


def _launch_all(
    request: Request,
    output: Accumulator,
    launcher: Callable[..., Launch],
    take: Callable[[Part], None],
) -> None:
    key, channel, count, start, truncation = request
    capacity, step, threads = eager_plan(truncation, output, count)
    numbers = _strongly_typed((channel, _depth(request), truncation.tail_depth))

    def params_for(capacity: ChunkCapacity) -> SamplerParams:
        padded = _PADDED_TABLE if capacity.on_cpu else 0
        return _params(key, *numbers, capacity.rays, capacity.tail_rays, padded)

    launch, rows = launcher(params_for, _strongly_typed(output), int(start)), range(int(count))

    def one(number: int, capacity: ChunkCapacity = capacity) -> None:
        while not (part := launch(number, rows[number * step : (number + 1) * step], capacity)):
            capacity = capacity.doubled()
        take(part)

    chunks = range(math.ceil(count / step))
    devices.parallel_for(one, chunks, min(threads, len(chunks)))


def _traced(request: Request, output: Accumulator) -> Any:
    key, channel, count, start, truncation = request
    capacity = traced_plan(truncation, output, count).capacity
    channel, depth = flag_held_parameters(channel), jax.lax.stop_gradient(_depth(request))
    params = _params(
        key, channel, depth, truncation.tail_depth, capacity.rays, capacity.tail_rays, 0
    )
    return _all_chunks(params, output, jnp.asarray(start, jnp.uint32), int(count), capacity)


@partial(jax.jit, static_argnames=("rays", "tail_rays", "padded"))
def _params(
    key: Array,
    channel: Channel,
    depth: Array,
    tail_depth: Array,
    rays: int,
    tail_rays: int,
    padded: int,
) -> SamplerParams:
    table = count_table(channel, depth, rays, max(rays, padded))
    of_tail = tail_table(channel, tail_depth, tail_rays, max(tail_rays, padded))
    words = jax.random.bits(key, (2,), jnp.uint32)
    return SamplerParams(words, channel, depth, table, tail_depth, of_tail)


@partial(jax.jit, static_argnames=("count", "capacity"))
def _all_chunks(
    params: SamplerParams, output: Accumulator, start: Array, count: int, capacity: ChunkCapacity
) -> Any:
    def one(done: Array) -> Any:
        wanted = jnp.minimum(np.uint32(count) - done, capacity.rows)
        result, overflow = draw_chunk(params, output, start + done, wanted, capacity)
        return jax.tree.map(partial(_nan_on_overflow, overflow), result)

    parts = jax.lax.map(jax.checkpoint(one), jnp.arange(0, count, capacity.rows, dtype=jnp.uint32))
    return jax.tree.map(lambda part: part.reshape(-1, *part.shape[2:])[:count], parts)


def _nan_on_overflow(overflow: Array, values: Array) -> Array:
    if not jnp.issubdtype(values.dtype, jnp.inexact):
        return values
    # A product, so that the gradient is spoiled with the value.
    return values * jnp.where(overflow, jnp.nan, 1).reshape(-1, *[1] * (values.ndim - 1))


def _depth(request: Request) -> Any:
    horizon = request.channel.horizon
    return request.truncation.depth if horizon is None else horizon


def _strongly_typed(tree: Any) -> Any:
    """The leaves as arrays of JAX's own types, so that equal shapes share one compilation."""

    def typed(leaf: Any) -> Any:
        if isinstance(leaf, jax.Array) and not leaf.weak_type:
            return leaf
        return np.asarray(leaf, jax.dtypes.canonicalize_dtype(np.asarray(leaf).dtype))

    return jax.tree.map(typed, tree)
