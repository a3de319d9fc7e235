"""The XLA program for one chunk, and the one for a whole request inside a caller's trace."""

from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from uwbjax.numerics.runtime import devices
from uwbjax.simulate.backends import scatter
from uwbjax.simulate.backends.reducer import Reducer, apply_transform
from uwbjax.simulate.backends.xla import dense, paths
from uwbjax.simulate.backends.xla.capacity import (
    ChunkCapacity,
    capacity_for,
    chunk_bytes,
    equal_rows,
    rows_within,
)
from uwbjax.simulate.backends.xla.vectorized import sample_chunk_vectorized
from uwbjax.simulate.process.params import Process, SamplerParams, tabulate_counts
from uwbjax.simulate.process.truncation import Truncation
from uwbjax.simulate.reductions import Output, PaddedPaths, PathCounts, Transform

CPU_CHUNK_BYTES = 2**26
_TRACED_CHUNK_BYTES = 2**29  # on an accelerator, whose memory the caller's program shares


class Program(NamedTuple):
    """What is done with the rays of a chunk."""

    reducer: Reducer
    transform: Transform | None = None

    @classmethod
    def of(cls, output: Output, truncation: Truncation, for_cpu: bool) -> Self:
        reduction, transform = output
        if isinstance(reduction, PathCounts):
            return cls(paths.Counts(), transform)
        if isinstance(reduction, PaddedPaths):
            return cls(paths.Padded(reduction), transform)
        if for_cpu:
            return cls(scatter.accumulator_for(reduction, truncation), transform)
        return cls(dense.reducer_for(reduction), transform)


def draw_chunk(
    params: SamplerParams, program: Program, first: Array, wanted: Array, capacity: ChunkCapacity
) -> tuple[Any, Array]:
    """The output of `wanted` realizations from `first` on, and which did not fit."""
    chunk, overflow = sample_chunk_vectorized(params, first, wanted, capacity)
    return apply_transform(program.transform, program.reducer.reduce(chunk)), overflow


def check_one_row(truncation: Truncation, program: Program, for_cpu: bool) -> None:
    """Refuse a request if even a chunk of one realization is too large."""
    size = chunk_bytes(capacity_for(truncation, 1, for_cpu), truncation, *program)
    devices.check_memory(size, "One realization", "Ask for fewer points, or check the units.")


def draw_in_trace(
    process: Process, truncation: Truncation, output: Output, start: Any, count: int
) -> Any:
    """`count` rows from `start` on, under jit, vmap or grad. A row that overflows is NaN."""

    def plan(for_cpu: bool) -> partial[Any]:
        program = Program.of(output, truncation, for_cpu)
        if for_cpu == devices.on_cpu():
            check_one_row(truncation, program, for_cpu)
        budget = CPU_CHUNK_BYTES if for_cpu else _TRACED_CHUNK_BYTES
        rows = equal_rows(count, rows_within(budget, truncation, *program, for_cpu))
        capacity, first = capacity_for(truncation, rows, for_cpu), jnp.asarray(start, jnp.uint32)
        return partial(_draw_chunks, process, program, first, count, capacity)

    if not devices.on_cpu():
        return plan(for_cpu=False)()
    # The caller may yet export this program, or compile it for another device.
    return lax.platform_dependent(cpu=plan(for_cpu=True), default=plan(for_cpu=False))


@partial(jax.jit, static_argnames=("count", "capacity"))
def _draw_chunks(
    process: Process, program: Program, start: Array, count: int, capacity: ChunkCapacity
) -> Any:
    params, rows = tabulate_counts(process, capacity.limits), capacity.rows

    @jax.jit  # traced once, for its shapes and for the loop
    def draw(done: Array) -> Any:
        result, overflow = draw_chunk(params, program, start + done, jnp.uint32(rows), capacity)
        return jax.tree.map(partial(_nan_on_overflow, overflow), result)

    def write(whole: Any, done: Array) -> tuple[Any, None]:
        # A gradient draws each chunk again, so its memory too is that of one chunk.
        put = partial(lax.dynamic_update_slice_in_dim, start_index=done, axis=0)
        return jax.tree.map(put, whole, jax.checkpoint(draw)(done)), None

    # The last chunk overlaps the one before, so that it ends with the result.
    firsts = np.minimum(np.arange(0, count, rows), count - rows).astype(np.uint32)
    if count == rows:
        return draw(firsts[0])
    parts = jax.eval_shape(draw, firsts[0])
    blank = jax.tree.map(lambda part: jnp.zeros_like(part, shape=(count, *part.shape[1:])), parts)
    return lax.scan(write, blank, jnp.asarray(firsts))[0]


def _nan_on_overflow(overflow: Array, values: Array) -> Array:
    if not jnp.issubdtype(values.dtype, jnp.inexact):
        return values
    # A product, so that the gradient is NaN with the value.
    return values * jnp.where(overflow, jnp.nan, 1).reshape(-1, *[1] * (values.ndim - 1))
