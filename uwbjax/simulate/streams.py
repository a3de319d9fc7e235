"""Any number of realizations, chunk by chunk, on every local device.

A realization depends on the key and its index alone. So a longer run begins with a shorter one's,
on any number of devices.
"""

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
from uwbjax.simulate.chunks import draw_chunk
from uwbjax.simulate.clusters import Job, count_table
from uwbjax.simulate.extent import Extent
from uwbjax.simulate.gradients import flag_held_parameters
from uwbjax.simulate.outputs import Output
from uwbjax.simulate.plans import eager_plan, traced_plan
from uwbjax.simulate.room import Room

_MOST_REALIZATIONS = 2**32  # an index is one word of the cipher's counter
_PADDED_TABLE = 2**13  # counts; on the CPU, channels with shorter clusters share a compilation
# Chunks run side by side, one to a core, so XLA need not split their loops as well. And
# `as_one_kernel` cannot call the library that long reductions would be handed to.
CPU_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,dot-library-rewriter",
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
    local, (room, step) = devices.local(), eager_plan(extent, output, count)
    draw, numbers = _compiled(room.on_cpu), _strongly_typed((channel, _depth(request)))
    devices.keep_freed_memory()

    @cache
    def placed(device: jax.Device, rays: int) -> tuple[Any, list[Array]]:
        own_key, own_output = jax.device_put((key, _strongly_typed(output)), device)
        job = _job(own_key, *numbers, rays, max(rays, _PADDED_TABLE * room.on_cpu))
        leaves, structure = jax.tree.flatten((job, own_output))
        return structure, leaves

    def one(first: int, most: int = step, room: Room = room) -> tuple[Any, int]:
        rows = min(most, int(count) - first)
        job = placed(local[first // step % len(local)], room.rays)
        sizes = room._replace(rays=0) if room.tile and not extent.gap_by_gap else room
        result, overflow = draw(*job, np.array([int(start) + first, rows], np.uint32), sizes)
        if np.asarray(overflow).any():
            return one(first, most, room.doubled())
        return result, rows

    if count <= step:
        yield one(0)
    else:
        one(0, most=0)  # alone, so that it compiles once
        yield from devices.in_parallel(one, range(0, count, step))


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
        job, output = structure.unflatten(leaves)
        return draw_chunk(job, output, rows[0], rows[1], room)

    options = CPU_OPTIONS if on_cpu else None
    return jax.jit(draw_chunk_of, static_argnums=(0, 3), compiler_options=options)
