"""Drawing a request in native loops: chunks of realizations, on one thread for each core."""

import math
import threading
from collections import defaultdict, deque
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple, Self

import jax
import numpy as np
from jaxtyping import Array

from uwbjax.numerics.runtime import devices
from uwbjax.numerics.runtime.memory import aligned_empty
from uwbjax.simulate.backends.assembly import ChunkAssembler, Part
from uwbjax.simulate.backends.cpu import accumulators
from uwbjax.simulate.backends.cpu.listing import BLOCK
from uwbjax.simulate.backends.cpu.native.routines import in_place
from uwbjax.simulate.backends.cpu.sequential import (
    Workspace,
    sample_chunk_sequential,
    scratch_shape,
)
from uwbjax.simulate.backends.reducer import Accumulator, apply_transform, working_bytes
from uwbjax.simulate.process.params import CountLimits, Process, SamplerParams, tabulate_counts
from uwbjax.simulate.process.truncation import Truncation
from uwbjax.simulate.reductions import Output

# A chunk is large enough to hide Python, and small enough to keep all cores busy to the end. One
# that is copied or transformed afterwards must also stay in the cache.
_CHUNK_RAYS = 2**20
_CHUNK_BYTES = 2**23
_CHUNK_ROWS = 2**12
_LISTED_RAYS = 2**19
_LISTED_RAY_BYTES = 16
_PADDED_TABLE = 2**13  # counts; channels with shorter clusters share a compilation
# Chunks run side by side, one to a core, so XLA need not split their loops as well.
_XLA_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}

Rows = tuple[Any, Any]  # an accumulator's state, and the counts of rays


class _Capacity(NamedTuple):
    """The sizes of the buffers. No native routine is compiled again when they change."""

    rays: int  # in a list
    limits: CountLimits

    def doubled(self) -> Self:
        return type(self)(2 * self.rays, self.limits.doubled())


def collect(
    process: Process, truncation: Truncation, output: Output, start: int, count: int
) -> Any:
    """`count` rows from `start` on."""
    accumulator = accumulators.accumulator_for(output.reduction, truncation)
    row_bytes = working_bytes(accumulator, output.transform)
    sampler = _Sampler(process, truncation, accumulator, start, row_bytes)
    step = math.ceil(_CHUNK_RAYS / (truncation.rays + output.result_bytes / 16))
    if accumulator.is_own_result and output.transform is None:
        return _collect_in_place(sampler, count, step)

    rows = 1 << int(math.log2(min(max(_CHUNK_BYTES / row_bytes, 1), _CHUNK_ROWS)))
    leaves, structure = jax.tree.flatten((accumulator, output.transform))
    leaves, joined = jax.device_put(leaves), ChunkAssembler(count)

    def new_rows(capacity: _Capacity) -> Rows:
        own = _blank_rows(accumulator, rows, rows)
        for values in jax.tree.leaves(own):
            values.fill(0)  # XLA also finishes the rows that are not drawn, so none may hold NaN
        return own

    def take(part: Part) -> None:
        joined.add(part._replace(values=_finish(structure, leaves, *part.values)))

    # Twice as many threads, since each also waits for XLA.
    sampler.stream(count, min(rows, 4 * step), devices.busy_threads(), new_rows, take)
    return joined.whole()


def collect_packed(
    process: Process, truncation: Truncation, start: int, count: int, with_clusters: bool
) -> tuple[tuple[Array, ...], Array]:
    """The columns of all rays end to end, and each row's count."""
    kind = accumulators.PackedWithClusters if with_clusters else accumulators.Packed
    accumulator = kind(is_complex=not truncation.is_real)
    sampler = _Sampler(process, truncation, accumulator, start, accumulator.row_bytes)
    step = _CHUNK_ROWS
    while step > 1 and truncation.most_slots(step) > sampler.capacity.rays:
        step = step * 9 // 10
    rays, counts = ChunkAssembler(truncation.most_slots(count)), ChunkAssembler(count)

    def new_rows(capacity: _Capacity) -> Rows:
        return _blank_rows(accumulator, capacity.rays + BLOCK, step)

    def take(chunk: Part) -> None:
        state, in_rows = chunk.values
        in_rows = np.array(in_rows)  # a copy, since the chunk is released with its rays
        counts.add(Part(chunk.number, in_rows, chunk.rows))
        rays.add(chunk._replace(values=state, rows=int(in_rows[: chunk.rows].sum())))

    sampler.stream(count, step, devices.cores(), new_rows, take)
    return rays.whole(), counts.whole()


class _Sampler:
    """The routine of one request, and the scratch memory of its threads."""

    def __init__(
        self,
        process: Process,
        truncation: Truncation,
        accumulator: Accumulator,
        start: int,
        row_bytes: int,
    ) -> None:
        limits = CountLimits.of(truncation, _PADDED_TABLE)
        self.capacity = _Capacity(max(_LISTED_RAYS, truncation.most_slots(1)), limits)
        self.accumulator, self._start, self._lock = accumulator, start, threading.Lock()
        self._thread_bytes = row_bytes + _LISTED_RAY_BYTES * truncation.rays
        self._prepare = cache(partial(_prepare, process, accumulator))
        remedy = "Ask for fewer points, or check the units."
        devices.check_floats(self._thread_bytes + limits.table_bytes, "One realization", remedy)
        devices.keep_freed_memory()

    def draw(self, rows: range, capacity: _Capacity, own: Rows) -> bool:
        """Write these `rows` of the request over `own`, and say whether there was room."""
        with self._lock:
            params, routine, spares = self._prepare(capacity)
        scratch = _spare(
            spares, lambda: _blank(scratch_shape(params, self.accumulator, capacity.rays))
        )
        span: Any = np.array([self._start + rows.start, len(rows)], np.uint32)
        routine(Workspace(span, *own, *scratch))
        spares.append(scratch)
        counts = own[1][: len(rows)]
        needed = counts.max(initial=0) if self.accumulator.has_rows else counts.sum()
        return needed <= capacity.rays and not params.has_short_table()

    def run(
        self, count: int, step: int, threads: int, attempt: Callable[[int, range, _Capacity], bool]
    ) -> None:
        """Call `attempt` for each chunk, with larger buffers until it succeeds."""

        def draw_chunk(number: int) -> None:
            rows, capacity = range(count)[number * step : (number + 1) * step], self.capacity
            while not attempt(number, rows, capacity):
                capacity = capacity.doubled()

        chunks = range(math.ceil(count / step))
        if threads * self._thread_bytes > 2**26:  # enough to be worth asking for the free memory
            threads = max(1, min(threads, int(devices.memory() / (4 * self._thread_bytes))))
        devices.parallel_for(draw_chunk, chunks, min(threads, len(chunks)))

    def stream(
        self,
        count: int,
        step: int,
        threads: int,
        new_rows: Callable[[_Capacity], Rows],
        take: Callable[[Part], None],
    ) -> None:
        """Hand each chunk to `take`. Its memory is reused, as a page fault costs 500 rays' time."""
        spares: defaultdict[_Capacity, deque[Rows]] = defaultdict(deque)

        def attempt(number: int, rows: range, capacity: _Capacity) -> bool:
            own = _spare(spares[capacity], partial(new_rows, capacity))
            if fits := self.draw(rows, capacity, own):
                take(Part(number, own, len(rows), partial(spares[capacity].append, own)))
            return fits

        self.run(count, step, threads, attempt)


def _collect_in_place(sampler: _Sampler, count: int, step: int) -> Any:
    """Each chunk is drawn into its own rows of the result."""
    whole = _blank_rows(sampler.accumulator, count, count)

    def attempt(number: int, rows: range, capacity: _Capacity) -> bool:
        own = jax.tree.map(lambda x: x.reshape(count, -1)[rows.start : rows.stop].ravel(), whole)
        return sampler.draw(rows, capacity, own)

    sampler.run(count, step, devices.cores(), attempt)
    return jax.device_put(sampler.accumulator.finish(*whole), may_alias=True)


def _prepare(
    process: Process, accumulator: Accumulator, capacity: _Capacity
) -> tuple[SamplerParams, Callable[[Workspace], None], deque[Any]]:
    """The tables, the routine, and a place for the scratch memory that is not in use."""
    params = jax.tree.map(np.asarray, tabulate_counts(process, capacity.limits))
    return params, in_place(sample_chunk_sequential, params, accumulator), deque()


def _blank_rows(accumulator: Accumulator, size: int, rows: int) -> Rows:
    """With arbitrary values."""
    return _blank((accumulator.state_shape(size), jax.ShapeDtypeStruct((rows,), np.int32)))


def _blank(shapes: Any) -> Any:
    return jax.tree.map(lambda each: aligned_empty(each.shape, each.dtype), shapes)


def _spare(spares: deque, make: Callable[[], Any]) -> Any:
    try:
        return spares.pop()
    except IndexError:  # not asked first, since another thread could take the last one between
        return make()


# Flat arguments, since taking the pytree apart for every chunk would keep Python busy.
@partial(jax.jit, static_argnums=0, compiler_options=_XLA_OPTIONS)
def _finish(structure: Any, leaves: list[Array], state: Any, counts: Array) -> Any:
    accumulator, transform = structure.unflatten(leaves)
    return apply_transform(transform, accumulator.finish(state, counts))
