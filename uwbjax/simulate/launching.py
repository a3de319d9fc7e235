"""Drawing one chunk outside a trace: in native loops on the CPU, and through XLA elsewhere."""

import threading
from collections import defaultdict, deque
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import numpy as np

from uwbjax.numerics.memory import aligned_empty
from uwbjax.numerics.native.routines import in_place
from uwbjax.simulate import devices
from uwbjax.simulate.chunks import draw_chunk
from uwbjax.simulate.clusters import Job
from uwbjax.simulate.in_turn import Bench, in_turn, scratch_shape
from uwbjax.simulate.joining import Part
from uwbjax.simulate.outputs import Output
from uwbjax.simulate.room import BLOCK, Room

# Chunks run side by side, one to a core, so XLA need not split their loops as well.
_CPU_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}

# Draws the chunk of that number, which is those rows of the request. None if the room is too small.
Launch = Callable[[int, range, Room], Part | None]
Jobs = Callable[[Room], Job]
Rows = tuple[Any, Any]  # an output's state, and the counts of rays


def blank_rows(output: Output, rows: int, blocks: int = 0) -> Rows:
    """In the CPU's memory, with arbitrary values."""
    return _blank((output.state_shape(rows, blocks), jax.ShapeDtypeStruct((rows,), np.int32)))


def straight_into(whole: Rows, job_for: Jobs, output: Output, start: int) -> Launch:
    """On the CPU, each chunk in its own rows of the `whole` request's."""
    draw, count = _native(job_for, output, start), len(whole[1])

    def launch(number: int, rows: range, room: Room) -> Part | None:
        own = jax.tree.map(lambda x: x.reshape(count, -1)[rows.start : rows.stop].ravel(), whole)
        return Part(number, None, len(rows)) if draw(rows, room, own) else None

    return launch


def on_cpu(job_for: Jobs, output: Output, start: int) -> Launch:
    """A chunk takes the memory of an earlier one, since a page fault costs as much as 500 rays."""
    draw = _native(job_for, output, start)
    spares: defaultdict[Room, deque[Rows]] = defaultdict(deque)
    leaves, structure = jax.tree.flatten(output)
    leaves = jax.device_put(leaves)

    def new_rows(room: Room) -> Rows:
        own = blank_rows(output, room.rows, room.blocks)
        if output.has_rows:  # XLA also finishes those that are not drawn, so none may hold NaN
            for values in jax.tree.leaves(own):
                values.fill(0)
        return own

    def launch(number: int, rows: range, room: Room) -> Part | None:
        own = _spare(spares[room], partial(new_rows, room))
        if not draw(rows, room, own):
            return None
        values = _finished(structure, leaves, *own) if output.has_rows else own
        return Part(number, values, len(rows), partial(spares[room].append, own))

    return launch


def on_accelerators(job_for: Jobs, output: Output, start: int) -> Launch:
    """The local devices take the chunks in rotation."""
    local = devices.local()

    @cache
    def placed(device: jax.Device, room: Room) -> tuple[Job, Output]:
        return jax.device_put((job_for(room), output), device)

    def launch(number: int, rows: range, room: Room) -> Part | None:
        given, span = placed(local[number % len(local)], room), (start + rows.start, len(rows))
        values, overflow = _drawn(*given, *np.array(span, np.uint32), room)
        return None if np.asarray(overflow).any() else Part(number, values, len(rows))

    return launch


def _native(job_for: Jobs, output: Output, start: int) -> Callable[[range, Room, Rows], bool]:
    """Adds some rows to a state, and says whether there was room for them."""
    devices.keep_freed_memory()
    lock = threading.Lock()

    @cache
    def prepared(room: Room) -> tuple[Job, Callable[[Bench], None], deque[Any]]:
        job = jax.tree.map(np.asarray, job_for(room))
        return job, in_place(in_turn, job, output), deque()

    def draw(rows: range, room: Room, own: Rows) -> bool:
        with lock:
            job, routine, spares = prepared(room)
        scratch = _spare(spares, lambda: _blank(scratch_shape(job, output, room)))
        span: Any = np.array([start + rows.start, len(rows)], np.uint32)
        routine(Bench(span, *own, *scratch))
        spares.append(scratch)
        counts = own[1][: len(rows)]
        needed = counts.max(initial=0) if output.has_rows else counts.sum()
        return needed <= room.blocks * BLOCK and not (job.table and job.table.lacks_tail)

    return draw


def _blank(shapes: Any) -> Any:
    return jax.tree.map(lambda each: aligned_empty(each.shape, each.dtype), shapes)


def _spare(spares: deque, make: Callable[[], Any]) -> Any:
    try:
        return spares.pop()
    except IndexError:  # not asked first, since another thread could take the last one between
        return make()


_drawn = jax.jit(draw_chunk, static_argnames="room")


# Flat arguments, since taking the output apart for every chunk would keep Python busy.
@partial(jax.jit, static_argnums=0, compiler_options=_CPU_OPTIONS)
def _finished(structure: Any, leaves: list[jax.Array], state: Any, counts: jax.Array) -> Any:
    return structure.unflatten(leaves).finish(state, counts)
