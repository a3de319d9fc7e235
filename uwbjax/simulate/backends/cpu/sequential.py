"""The realizations of a chunk, one after another: for the CPU, through `native`.

A row's rays are listed, and handed to the output while they are still in the cache. So a row
rounds alike in any chunk.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, UInt

from uwbjax.numerics.sampling.elementary import exp
from uwbjax.numerics.sampling.loops import repeat, set_window, window
from uwbjax.simulate.backends.cpu.listing import (
    Listed,
    RayList,
    block_of,
    count_blocks,
    energy_of,
    list_rays,
)
from uwbjax.simulate.engine.capacity import BLOCK, ChunkCapacity
from uwbjax.simulate.outputs.accumulator import Accumulator, ByRow, Rays, flat
from uwbjax.simulate.process.clusters import SamplerParams, row_level
from uwbjax.simulate.process.room import draw_delay_scale


class Workspace(NamedTuple):
    """All that is written while a chunk is drawn."""

    span: UInt[Array, " 2"]  # the first realization, and how many
    state: Any  # of the output
    counts: Int[Array, " rows"]  # of rays
    rays: RayList | None  # of the row at hand
    scratch: Any  # of an output that is `ByRow`


def scratch_shape(
    params: SamplerParams, output: Accumulator, capacity: ChunkCapacity
) -> tuple[Any, Any]:
    """Of a workspace's last two fields. The list holds `capacity.blocks`, and an empty one."""
    places = flat((capacity.blocks + 1) * BLOCK)
    phase = places if params.channel.phase == "uniform" else None
    cluster = jax.ShapeDtypeStruct(places.shape, np.int32) if output.needs_clusters else None
    rays = RayList(places, places, phase, cluster)
    scratch = output.scratch_shape() if isinstance(output, ByRow) else None
    return rays if output.needs_rays else None, scratch


def sample_chunk_sequential(
    params: SamplerParams, output: Accumulator, workspace: Workspace
) -> Workspace:
    """Write the realizations of the bench's span over its state and its counts."""
    first, wanted = (window(workspace.span, place, 1)[0] for place in range(2))

    def add_row(row: Array, carry: tuple[Workspace, Array]) -> tuple[Workspace, Array]:
        (span, state, counts, rays, scratch), before = carry
        realization = first + row.astype(jnp.uint32)
        listed = list_rays(params, realization, rays)
        stretch = None
        if params.channel.delay_scale_spread is not None:
            stretch = draw_delay_scale(params, realization[None, None])
        add = partial(_added, output, listed, _scale(params, realization, listed), stretch, before)
        if isinstance(output, ByRow):
            sums = add(jnp.int32(0), _cleared(0, scratch[0], output.scratch_shape()[0]))
            state, scratch = output.close(state, (sums, scratch[1]), row)
        elif output.has_rows:
            state = add(row, jax.tree.map(partial(_cleared, row), state, output.state_shape(1, 0)))
        else:
            state = add(row, state)
        counts = set_window(counts, row, listed.total[None])
        return Workspace(span, state, counts, listed.rays, scratch), before + listed.total

    return repeat(wanted.astype(jnp.int32), add_row, (workspace, jnp.int32(0)))[0]


def _added(
    output: Accumulator,
    listed: Listed,
    scale: Array,
    stretch: Array | None,
    before: Array,
    row: Array,
    state: Any,
) -> Any:
    """The state with the rays of one row, which follow `before` others in the chunk."""

    def add_block(number: Array, state: Any) -> Any:
        delay, amplitude, phase, cluster = block_of(listed, number)
        delay = delay if stretch is None else delay * stretch
        whose = row[None], number[None] * BLOCK, before + number[None] * BLOCK
        return output.add(
            state, Rays(delay, amplitude * scale, phase, cluster, *whose, sequential=True)
        )

    return repeat(count_blocks(listed.total), add_block, state) if output.needs_rays else state


def _scale(params: SamplerParams, realization: Array, listed: Listed) -> Array:
    """The factor on all amplitudes of a row."""
    scale = exp(row_level(params, realization[None]))
    return scale / _root_energy(listed) if params.channel.fixed_energy and listed.rays else scale


def _cleared(row: Array | int, values: Array, one_row: jax.ShapeDtypeStruct) -> Array:
    """With zeros in that `row`. Writing first also spares a new page its second fault."""
    zeros = np.zeros(min(one_row.size, 4 * BLOCK), values.dtype)

    def clear(number: Array, values: Array) -> Array:
        start = jnp.minimum(number * len(zeros), one_row.size - len(zeros))
        return set_window(values, row * one_row.size + start, zeros)

    return repeat(math.ceil(one_row.size / len(zeros)), clear, values)


def _root_energy(listed: Listed) -> Array:
    """Or 1 for a row that has none."""
    energy = energy_of(listed)
    return jnp.sqrt(jnp.where(energy == 0, 1, energy))
