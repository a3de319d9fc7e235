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

from uwbjax.numerics.sampling.loops import repeat, set_window, window
from uwbjax.simulate.backends.cpu.accumulators import ByRow
from uwbjax.simulate.backends.cpu.listing import (
    BLOCK,
    Listed,
    block_of,
    count_blocks,
    energy_of,
    list_rays,
)
from uwbjax.simulate.backends.reducer import Accumulator, Blocks, flat, padding_of
from uwbjax.simulate.process.clusters import draw_row_scale
from uwbjax.simulate.process.params import SamplerParams
from uwbjax.simulate.process.rays import Rays
from uwbjax.simulate.process.room import draw_delay_scale


class Workspace(NamedTuple):
    """All that is written while a chunk is drawn."""

    span: UInt[Array, " 2"]  # the first realization, and how many
    state: Any  # of the accumulator
    counts: Int[Array, " rows"]  # of rays
    rays: Rays | None  # of the row at hand
    scratch: Any  # of an accumulator that is `ByRow`


def scratch_shape(params: SamplerParams, accumulator: Accumulator, rays: int) -> tuple[Any, Any]:
    """Of a workspace's last two fields. The list holds so many `rays`, and an empty block."""
    places = flat(rays + BLOCK)
    phase = places if params.channel.phase == "uniform" else None
    cluster: Any = jax.ShapeDtypeStruct(places.shape, np.int32)
    listed = Rays(places, places, phase, cluster if accumulator.needs_clusters else None)
    scratch = accumulator.scratch_shape() if isinstance(accumulator, ByRow) else None
    return listed if accumulator.needs_rays else None, scratch


def sample_chunk_sequential(
    params: SamplerParams, accumulator: Accumulator, workspace: Workspace
) -> Workspace:
    """Write the realizations of the workspace's span over its state and its counts."""
    first, wanted = (window(workspace.span, place, 1)[0] for place in range(2))

    def add_row(row: Array, carry: tuple[Workspace, Array]) -> tuple[Workspace, Array]:
        (span, state, counts, rays, scratch), before = carry
        realization = first + row.astype(jnp.uint32)
        listed = list_rays(params, realization, rays)
        add, zero = partial(_add_rays, params, accumulator, realization, listed), jnp.int32(0)
        if isinstance(accumulator, ByRow):
            sums = add(_clear_row(0, scratch[0], accumulator.scratch_shape()[0]), zero, zero)
            state, scratch = accumulator.close(state, (sums, scratch[1]), row)
        elif accumulator.has_rows:
            state = jax.tree.map(partial(_clear_row, row), state, accumulator.state_shape(1))
            state = add(state, row, zero)
        else:
            state = add(state, zero, before)
        counts = set_window(counts, row, listed.total[None])
        return Workspace(span, state, counts, listed.rays, scratch), before + listed.total

    return repeat(wanted.astype(jnp.int32), add_row, (workspace, jnp.int32(0)))[0]


def _add_rays(
    params: SamplerParams,
    accumulator: Accumulator,
    realization: Array,
    listed: Listed,
    state: Any,
    row: Array,
    before: Array,
) -> Any:
    """The state with the `listed` rays in that `row`, after `before` others."""
    if not accumulator.needs_rays:
        return state
    energy = energy_of(listed) if params.channel.fixed_energy else None
    scale = draw_row_scale(params, realization.reshape(1, 1), energy)
    is_stretched = params.channel.delay_scale_spread is not None
    stretch = draw_delay_scale(params, realization.reshape(1, 1)) if is_stretched else 1.0

    def add_block(number: Array, state: Any) -> Any:
        rays = block_of(listed, number)
        rays = rays._replace(delay=rays.delay * stretch, amplitude=rays.amplitude * scale)
        return accumulator.add(state, Blocks(rays, row[None], before + number[None] * BLOCK))

    return repeat(count_blocks(listed.total), add_block, state)


def _clear_row(row: Array | int, values: Array, one_row: jax.ShapeDtypeStruct) -> Array:
    """With padding in that `row`. Writing first also spares a new page its second fault."""
    blank = np.full(min(one_row.size, 4 * BLOCK), padding_of(values.dtype), values.dtype)

    def clear(number: Array, values: Array) -> Array:
        start = jnp.minimum(number * len(blank), one_row.size - len(blank))
        return set_window(values, row * one_row.size + start, blank)

    return repeat(math.ceil(one_row.size / len(blank)), clear, values)
