"""The output of one chunk of realizations that are drawn abreast."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from uwbjax.simulate.backends.xla.vectorized import sample_chunk_vectorized
from uwbjax.simulate.engine.capacity import BLOCK, ChunkCapacity
from uwbjax.simulate.outputs.accumulator import Accumulator
from uwbjax.simulate.process.clusters import SamplerParams


def draw_chunk(
    params: SamplerParams, output: Accumulator, first: Array, wanted: Array, capacity: ChunkCapacity
) -> tuple[Any, Array]:
    """The output of `wanted` realizations from `first` on, and which did not fit."""
    state = jax.tree.map(jnp.zeros_like, output.state_shape(capacity.rows, capacity.blocks))
    state, counts, overflow = sample_chunk_vectorized(
        params, first, wanted, capacity, output, state
    )
    if not output.has_rows:
        overflow |= counts.sum() > capacity.blocks * BLOCK
    return output.finish(state, counts), overflow
