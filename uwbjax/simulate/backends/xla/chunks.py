"""The output of one chunk of realizations that are drawn abreast."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from uwbjax.numerics.sampling.loops import add_windows, computed_once
from uwbjax.simulate.backends.xla.vectorized import sample_chunk_vectorized
from uwbjax.simulate.engine.capacity import BLOCK, ChunkCapacity
from uwbjax.simulate.outputs.accumulator import Accumulator, ChunkResult, Rays, flat
from uwbjax.simulate.process.clusters import SamplerParams, row_level


def draw_chunk(
    params: SamplerParams, output: Accumulator, first: Array, wanted: Array, capacity: ChunkCapacity
) -> tuple[Any, Array]:
    """The output of `wanted` realizations from `first` on, and which did not fit."""

    def draw(level: Array, output: Accumulator) -> ChunkResult:
        state = jax.tree.map(jnp.zeros_like, output.state_shape(capacity.rows, capacity.blocks))
        return sample_chunk_vectorized(params, first, wanted, capacity, level, output, state)

    opaque = params.depth > 0 if capacity.on_cpu else None
    realization = first + jnp.arange(capacity.rows, dtype=jnp.uint32)
    level = computed_once(opaque, lambda: row_level(params, realization))
    if params.channel.fixed_energy and output.needs_rays:
        plain = jnp.zeros_like(level)
        if output.is_linear:
            (state, energy), counts, overflow = draw(plain, _WithEnergy(output))
            return output.finish(state, counts) * jnp.exp(level - _log_root(energy)), overflow
        level -= _log_root(draw(plain, _Energy()).state)
    state, counts, overflow = draw(level, output)
    if not output.has_rows:
        overflow |= counts.sum() > capacity.blocks * BLOCK
    return output.finish(state, counts), overflow


class _Energy(Accumulator):
    @property
    def result_bytes(self) -> int:
        return 4 * BLOCK

    def state_shape(self, rows: int, blocks: int) -> Any:
        return flat(rows * BLOCK)

    def add(self, state: Array, rays: Rays) -> Array:
        return add_windows(state, rays.row * BLOCK, rays.amplitude**2)

    def finish(self, state: Array, counts: Array) -> Array:
        return state


class _WithEnergy(_Energy):
    output: Accumulator

    def state_shape(self, rows: int, blocks: int) -> Any:
        return self.output.state_shape(rows, blocks), super().state_shape(rows, blocks)

    def add(self, state: Any, rays: Rays) -> Any:
        return self.output.add(state[0], rays), super().add(state[1], rays)


def _log_root(energy: Array) -> Array:
    """ln √energy [rows, 1] of each row, or 0 for a row that has none."""
    total = energy.reshape(-1, BLOCK).sum(axis=1, keepdims=True)
    return jnp.log(jnp.where(total == 0, 1, total)) / 2
