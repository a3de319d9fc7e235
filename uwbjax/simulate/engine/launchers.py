"""Drawing one chunk outside a trace: in native loops on the CPU, and through XLA elsewhere."""

import threading
from collections import defaultdict, deque
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import numpy as np

from uwbjax.numerics.runtime import devices
from uwbjax.numerics.runtime.memory import aligned_empty
from uwbjax.simulate.backends.cpu.native.routines import in_place
from uwbjax.simulate.backends.cpu.sequential import (
    Workspace,
    sample_chunk_sequential,
    scratch_shape,
)
from uwbjax.simulate.backends.xla.chunks import draw_chunk
from uwbjax.simulate.engine.assembly import Part
from uwbjax.simulate.engine.capacity import BLOCK, ChunkCapacity
from uwbjax.simulate.outputs.accumulator import Accumulator
from uwbjax.simulate.process.clusters import SamplerParams

# Chunks run side by side, one to a core, so XLA need not split their loops as well.
_CPU_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}

# Draws the chunk of that number, which is those rows of the request. None if the room is too small.
Launch = Callable[[int, range, ChunkCapacity], Part | None]
ParamsFor = Callable[[ChunkCapacity], SamplerParams]
Rows = tuple[Any, Any]  # an output's state, and the counts of rays


def blank_rows(output: Accumulator, rows: int, blocks: int = 0) -> Rows:
    """In the CPU's memory, with arbitrary values."""
    return _blank((output.state_shape(rows, blocks), jax.ShapeDtypeStruct((rows,), np.int32)))


def straight_into(whole: Rows, params_for: ParamsFor, output: Accumulator, start: int) -> Launch:
    """On the CPU, each chunk in its own rows of the `whole` request's."""
    draw, count = _native(params_for, output, start), len(whole[1])

    def launch(number: int, rows: range, capacity: ChunkCapacity) -> Part | None:
        own = jax.tree.map(lambda x: x.reshape(count, -1)[rows.start : rows.stop].ravel(), whole)
        return Part(number, None, len(rows)) if draw(rows, capacity, own) else None

    return launch


def on_cpu(params_for: ParamsFor, output: Accumulator, start: int) -> Launch:
    """A chunk takes the memory of an earlier one, since a page fault costs as much as 500 rays."""
    draw = _native(params_for, output, start)
    spares: defaultdict[ChunkCapacity, deque[Rows]] = defaultdict(deque)
    leaves, structure = jax.tree.flatten(output)
    leaves = jax.device_put(leaves)

    def new_rows(capacity: ChunkCapacity) -> Rows:
        own = blank_rows(output, capacity.rows, capacity.blocks)
        if output.has_rows:  # XLA also finishes those that are not drawn, so none may hold NaN
            for values in jax.tree.leaves(own):
                values.fill(0)
        return own

    def launch(number: int, rows: range, capacity: ChunkCapacity) -> Part | None:
        own = _spare(spares[capacity], partial(new_rows, capacity))
        if not draw(rows, capacity, own):
            return None
        values = _finished(structure, leaves, *own) if output.has_rows else own
        return Part(number, values, len(rows), partial(spares[capacity].append, own))

    return launch


def on_accelerators(params_for: ParamsFor, output: Accumulator, start: int) -> Launch:
    """The local devices take the chunks in rotation."""
    local = devices.local()

    @cache
    def placed(device: jax.Device, capacity: ChunkCapacity) -> tuple[SamplerParams, Accumulator]:
        return jax.device_put((params_for(capacity), output), device)

    def launch(number: int, rows: range, capacity: ChunkCapacity) -> Part | None:
        given, span = placed(local[number % len(local)], capacity), (start + rows.start, len(rows))
        values, overflow = _drawn(*given, *np.array(span, np.uint32), capacity)
        return None if np.asarray(overflow).any() else Part(number, values, len(rows))

    return launch


def _native(
    params_for: ParamsFor, output: Accumulator, start: int
) -> Callable[[range, ChunkCapacity, Rows], bool]:
    """Adds some rows to a state, and says whether there was room for them."""
    devices.keep_freed_memory()
    lock = threading.Lock()

    @cache
    def prepared(
        capacity: ChunkCapacity,
    ) -> tuple[SamplerParams, Callable[[Workspace], None], deque[Any]]:
        params = jax.tree.map(np.asarray, params_for(capacity))
        return params, in_place(sample_chunk_sequential, params, output), deque()

    def draw(rows: range, capacity: ChunkCapacity, own: Rows) -> bool:
        with lock:
            params, routine, spares = prepared(capacity)
        scratch = _spare(spares, lambda: _blank(scratch_shape(params, output, capacity)))
        span: Any = np.array([start + rows.start, len(rows)], np.uint32)
        routine(Workspace(span, *own, *scratch))
        spares.append(scratch)
        counts = own[1][: len(rows)]
        needed = counts.max(initial=0) if output.has_rows else counts.sum()
        return needed <= capacity.blocks * BLOCK and not params.has_short_table()

    return draw


def _blank(shapes: Any) -> Any:
    return jax.tree.map(lambda each: aligned_empty(each.shape, each.dtype), shapes)


def _spare(spares: deque, make: Callable[[], Any]) -> Any:
    try:
        return spares.pop()
    except IndexError:  # not asked first, since another thread could take the last one between
        return make()


_drawn = jax.jit(draw_chunk, static_argnames="capacity")


# Flat arguments, since taking the output apart for every chunk would keep Python busy.
@partial(jax.jit, static_argnums=0, compiler_options=_CPU_OPTIONS)
def _finished(structure: Any, leaves: list[jax.Array], state: Any, counts: jax.Array) -> Any:
    return structure.unflatten(leaves).finish(state, counts)
