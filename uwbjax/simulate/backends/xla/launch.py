"""Drawing through XLA outside a trace: one program runs on all local devices, round after round.

Each device writes its chunks into its own shard of the result, so no row moves or is held twice.
"""

import math
from collections import deque
from collections.abc import Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array

from uwbjax.numerics.runtime import devices
from uwbjax.numerics.runtime.padding import round_up
from uwbjax.simulate.backends.assembly import ChunkAssembler, Part
from uwbjax.simulate.backends.xla import paths
from uwbjax.simulate.backends.xla.capacity import (
    ChunkCapacity,
    capacity_for,
    chunk_bytes,
    equal_rows,
    rows_within,
)
from uwbjax.simulate.backends.xla.program import CPU_CHUNK_BYTES, Program, check_one_row, draw_chunk
from uwbjax.simulate.process.params import CountLimits, Process, SamplerParams, tabulate_counts
from uwbjax.simulate.process.truncation import Truncation
from uwbjax.simulate.reductions import Output

_AXIS = "realization"
_BY_ROW, _REPLICATED = PartitionSpec(_AXIS), PartitionSpec()
_LEAST_DEVICE_RAYS = 2**16  # fewer are not worth another device
_MOST_CHUNK_BYTES, _CHUNK_MEMORY_FRACTION = 2**30, 1 / 16
_ROUNDS_AHEAD = 1  # so that the devices work while the host looks at the round before


class _Plan(NamedTuple):
    mesh: Mesh | None  # of several devices
    capacity: ChunkCapacity
    shard_rows: int  # that each device draws

    @property
    def shards(self) -> int:
        return 1 if self.mesh is None else self.mesh.size


def collect(
    process: Process, truncation: Truncation, output: Output, start: int, count: int
) -> Any:
    """`count` rows from `start` on, sharded over the devices that drew them."""
    program = Program.of(output, truncation, devices.on_cpu())
    mesh, capacity, shard_rows = plan = plan_rounds(truncation, program, count)
    _check_peak(plan, truncation, program, count, output.result_bytes)
    # The last chunk overlaps the one before, so that it ends with the shard.
    rows = min(capacity.rows, shard_rows)
    offsets = np.minimum(np.arange(0, shard_rows, rows), shard_rows - rows)
    firsts = offsets[:, None] + shard_rows * np.arange(plan.shards)
    rounds = _draw_rounds(process, program, plan, start + firsts, np.clip(count - firsts, 0, rows))
    whole = None
    for offset, values in zip(offsets, rounds, strict=True):
        if capacity.rows == shard_rows:
            whole = values
            continue
        if whole is None:
            whole = _allocate(values, shard_rows, mesh)
        whole = _write(whole, values, np.uint32(offset), rows, mesh)
    if shard_rows * plan.shards == count:
        return whole
    return jax.tree.map(partial(_trim, count=count), whole)


def collect_packed(
    process: Process, truncation: Truncation, start: int, count: int, with_clusters: bool
) -> tuple[tuple[Array, ...], Array]:
    """The columns of all rays end to end, and each row's count. The host closes the gaps."""
    program = Program(paths.Slots())
    plan = plan_rounds(truncation, program, count)
    rows = plan.capacity.rows
    firsts = np.arange(0, count, rows * plan.shards)[:, None] + rows * np.arange(plan.shards)
    rounds = _draw_rounds(process, program, plan, start + firsts, np.clip(count - firsts, 0, rows))
    joined, all_counts = ChunkAssembler(truncation.most_slots(count)), []
    for number, (columns, exists, counts) in enumerate(rounds):
        exists = np.asarray(exists)
        kept = tuple(np.asarray(column)[exists] for column in columns[: 3 if with_clusters else 2])
        joined.add(Part(number, kept, len(kept[0])))
        all_counts.append(np.asarray(counts))
    return joined.whole(), jax.device_put(np.concatenate(all_counts)[:count])


def plan_rounds(truncation: Truncation, program: Program, count: int) -> _Plan:
    """Equal chunks, on every local device if the request can keep them all busy."""
    for_cpu = devices.on_cpu()
    check_one_row(truncation, program, for_cpu)
    # All devices or one, since JAX refuses to combine results that lie on different sets.
    used = devices.local()
    if devices.is_pinned() or count * min(1, truncation.rays / _LEAST_DEVICE_RAYS) < len(used):
        used = used[:1]
    shard_rows = math.ceil(count / len(used))
    budget = min(devices.memory() * _CHUNK_MEMORY_FRACTION, _MOST_CHUNK_BYTES)
    budget = min(budget, CPU_CHUNK_BYTES) if for_cpu else budget
    rows = equal_rows(shard_rows, rows_within(budget, truncation, *program, for_cpu))
    capacity = capacity_for(truncation, round_up(rows, bits=4), for_cpu)
    return _Plan(_mesh_of(used, _AXIS) if len(used) > 1 else None, capacity, shard_rows)


def _check_peak(
    plan: _Plan, truncation: Truncation, program: Program, count: int, result_bytes: int
) -> None:
    """Refuse a request whose shard and chunks in flight do not fit on one device."""
    held = plan.shard_rows + (_ROUNDS_AHEAD + 1) * plan.capacity.rows
    remedy = "Draw them in parts, with start=."
    if count % plan.shards:
        held += 2 * count // math.gcd(count, plan.shards)  # see `_trim`
        remedy += f" A count that is a multiple of the {plan.shards} devices needs less."
    size = held * result_bytes + chunk_bytes(plan.capacity, truncation, *program)
    devices.check_floats(size, f"{count} realizations", remedy)


def _draw_rounds(
    process: Process, program: Program, plan: _Plan, firsts: np.ndarray, wanted: np.ndarray
) -> Iterator[Any]:
    """A chunk from each device, for each row of `firsts` and `wanted` [rounds, shards]."""

    @cache
    def placed(limits: CountLimits) -> tuple[SamplerParams, Program]:
        where = None if plan.mesh is None else NamedSharding(plan.mesh, _REPLICATED)
        return jax.device_put((tabulate_counts(process, limits), program), where)

    def launch(spans: np.ndarray, capacity: ChunkCapacity) -> tuple[Any, Array]:
        return _draw(*placed(capacity.limits), spans, capacity, plan.mesh)

    def checked(spans: np.ndarray, values: Any, overflow: Array) -> Any:
        capacity = plan.capacity
        while np.asarray(overflow).any():
            capacity = capacity.doubled()
            values, overflow = launch(spans, capacity)
        return values

    ahead: deque[tuple[np.ndarray, Any, Array]] = deque()
    for spans in np.stack([firsts, wanted], axis=-1).astype(np.uint32):
        ahead.append((spans, *launch(spans, plan.capacity)))
        if len(ahead) > _ROUNDS_AHEAD:
            yield checked(*ahead.popleft())
    while ahead:
        yield checked(*ahead.popleft())


@partial(jax.jit, static_argnames=("capacity", "mesh"))
def _draw(
    params: SamplerParams,
    program: Program,
    spans: Array,
    capacity: ChunkCapacity,
    mesh: Mesh | None,
) -> tuple[Any, Array]:
    def draw(params: SamplerParams, program: Program, span: Array) -> tuple[Any, Array]:
        return draw_chunk(params, program, span[0, 0], span[0, 1], capacity)

    return _on_each(draw, mesh, _REPLICATED, _REPLICATED, _BY_ROW)(params, program, spans)


@partial(jax.jit, static_argnames=("rows", "mesh"))
def _allocate(like: Any, rows: int, mesh: Mesh | None) -> Any:
    def allocate(like: Any) -> Any:
        return jax.tree.map(lambda part: jnp.zeros((rows, *part.shape[1:]), part.dtype), like)

    return _on_each(allocate, mesh, _BY_ROW)(like)


@partial(jax.jit, static_argnames=("rows", "mesh"), donate_argnames="whole")
def _write(whole: Any, values: Any, offset: Array, rows: int, mesh: Mesh | None) -> Any:
    def write(whole: Any, values: Any, offset: Array) -> Any:
        return jax.tree.map(
            lambda old, new: lax.dynamic_update_slice_in_dim(old, new[:rows], offset, 0),
            whole,
            values,
        )

    return _on_each(write, mesh, _BY_ROW, _BY_ROW, _REPLICATED)(whole, values, offset)


def _on_each(function: Any, mesh: Mesh | None, *specs: PartitionSpec) -> Any:
    """`function` on each device's shard; its results are sharded by row."""
    if mesh is None:
        return function
    return jax.shard_map(function, mesh=mesh, in_specs=specs, out_specs=_BY_ROW, check_vma=False)


def _trim(padded: Any, count: int) -> Array:
    """The first `count` rows. JAX's shards must be equal, so several devices hold each."""
    shards = sorted(padded.addressable_shards, key=lambda shard: shard.index[0].start)
    holders = np.reshape([shard.device for shard in shards], (math.gcd(count, len(shards)), -1))
    old, new = len(shards[0].data), count // len(holders)

    def gather(first: int, holder: jax.Device) -> Array:
        sources = range(first // old, (first + new - 1) // old + 1)
        parts = [shards[n].data[max(first - n * old, 0) : first + new - n * old] for n in sources]
        return jnp.concatenate(jax.device_put(parts, holder))

    parts = [gather(number * new, holder) for (number, _), holder in np.ndenumerate(holders)]
    sharding = NamedSharding(_mesh_of(holders, _AXIS, "copy"), _BY_ROW)
    return jax.make_array_from_single_device_arrays((count, *padded.shape[1:]), sharding, parts)


def _mesh_of(used: Any, *axes: str) -> Mesh:
    return Mesh(np.array(used), axes, axis_types=(jax.sharding.AxisType.Auto,) * len(axes))
