"""Any number of realizations, chunk by chunk, on every local device.

A realization depends on the key and its index alone. So a longer run begins with a shorter one's,
on any number of devices.
"""

import math
from collections import defaultdict, deque
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from uwbjax.model.channel import Channel
from uwbjax.simulate import devices
from uwbjax.simulate.chunks import blank_chunk, draw_chunk, takes_spare
from uwbjax.simulate.clusters import Job, count_table
from uwbjax.simulate.gradients import flag_held_parameters
from uwbjax.simulate.joining import Joined, Part
from uwbjax.simulate.outputs import Output
from uwbjax.simulate.plans import eager_plan, traced_plan
from uwbjax.simulate.request import Request
from uwbjax.simulate.room import Room

_PADDED_TABLE = 2**13  # counts; on the CPU, channels with shorter clusters share a compilation
_READY_SPARES = 5
# Chunks run side by side, one to a core, so XLA need not split their loops as well. And
# `as_one_kernel` cannot call the library that long reductions would be handed to.
CPU_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,dot-library-rewriter",
}


def collect(request: Request, output: Output) -> Any:
    """The whole of `output`, with `count` rows. Under tracing, a row that overflows is NaN."""
    request.check(output.result_bytes)
    if request.is_traced(output):
        return _traced(request, output)
    joined = Joined(int(request.count))
    for_each_chunk(request, output, joined.add)
    return joined.whole()


def for_each_chunk(request: Request, output: Output, take: Callable[[Part], None]) -> None:
    """Call `take` with the result of each chunk, on any thread and in any order."""
    key, channel, count, start, extent = request
    local, (room, step) = devices.local(), eager_plan(extent, output, count)
    draw, numbers = _compiled(room.on_cpu), _strongly_typed((channel, _depth(request)))
    spares: defaultdict[tuple[jax.Device, Room], deque] = defaultdict(deque)
    devices.keep_freed_memory()

    @cache
    def placed(device: jax.Device, rays: int) -> tuple[Output, Any, list[Array]]:
        own_key, own_output = jax.device_put((key, _strongly_typed(output)), device)
        job = _job(own_key, *numbers, rays, max(rays, _PADDED_TABLE * room.on_cpu))
        leaves, structure = jax.tree.flatten((job, own_output))
        return own_output, structure, leaves

    def launch(number: int, rows: int, room: Room) -> tuple[Part, Array]:
        device = local[number % len(local)]
        own_output, *job = placed(device, room.rays)
        sizes = room._replace(rays=0) if room.tile and not extent.gap_by_gap else room
        span = np.array([int(start) + number * step, rows], np.uint32)
        if not takes_spare(output, sizes):
            result, overflow = draw(*job, span, sizes, None)
            return Part(number, result, rows), overflow
        released = spares[device, sizes]
        try:
            spare = released.pop()
        except IndexError:
            spare = blank_chunk(own_output, sizes)
        result, overflow = draw(*job, span, sizes, spare)
        return Part(number, result, rows, partial(released.append, result)), overflow

    def one(number: int, room: Room = room) -> None:
        # Not by recursion, whose cycle of references would keep the whole result alive.
        while True:
            part, overflow = launch(number, min(step, int(count) - number * step), room)
            if not np.asarray(overflow).any():
                return take(part)
            room = room.doubled()

    if (chunks := math.ceil(count / step)) == 1:
        one(0)
        return
    # Empty chunks first, so that it compiles once. They also provide the first spares, since
    # malloc lets each thread hoard what it has taken and freed.
    ready = min(chunks, _READY_SPARES) if takes_spare(output, room) else 1
    for part, _ in [launch(number, 0, room) for number in range(ready)]:
        part.release()
    list(devices.in_parallel(one, range(chunks)))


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


@cache
def _compiled(on_cpu: bool) -> Callable[..., Any]:
    # Flat arguments, since taking the job apart for every chunk would keep Python busy.
    def draw_chunk_of(
        structure: Any, leaves: list[Array], rows: Array, room: Room, spare: Any
    ) -> Any:
        job, output = structure.unflatten(leaves)
        return draw_chunk(job, output, rows[0], rows[1], room, spare)

    options = CPU_OPTIONS if on_cpu else None
    return jax.jit(draw_chunk_of, static_argnums=(0, 3), donate_argnums=4, compiler_options=options)
