"""The output of one chunk of realizations that are drawn abreast."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from uwbjax.numerics.loops import add_windows, computed_once
from uwbjax.simulate.abreast import abreast
from uwbjax.simulate.clusters import Job, row_level
from uwbjax.simulate.outputs import Output, Rays, Tally, flat
from uwbjax.simulate.room import BLOCK, Room


def draw_chunk(
    job: Job, output: Output, first: Array, wanted: Array, room: Room
) -> tuple[Any, Array]:
    """The output of `wanted` realizations from `first` on, and which did not fit."""

    def draw(level: Array, output: Output) -> Tally:
        state = jax.tree.map(jnp.zeros_like, output.state_shape(room.rows, room.blocks))
        return abreast(job, first, wanted, room, level, output, state)

    opaque = job.depth > 0 if room.on_cpu else None
    realization = first + jnp.arange(room.rows, dtype=jnp.uint32)
    level = computed_once(opaque, lambda: row_level(job, realization))
    if job.channel.fixed_energy and output.needs_rays:
        plain = jnp.zeros_like(level)
        if output.is_linear:
            (state, energy), counts, overflow = draw(plain, _WithEnergy(output))
            return output.finish(state, counts) * jnp.exp(level - _log_root(energy)), overflow
        level -= _log_root(draw(plain, _Energy()).state)
    state, counts, overflow = draw(level, output)
    if not output.has_rows:
        overflow |= counts.sum() > room.blocks * BLOCK
    return output.finish(state, counts), overflow


class _Energy(Output):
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
    output: Output

    def state_shape(self, rows: int, blocks: int) -> Any:
        return self.output.state_shape(rows, blocks), super().state_shape(rows, blocks)

    def add(self, state: Any, rays: Rays) -> Any:
        return self.output.add(state[0], rays), super().add(state[1], rays)


def _log_root(energy: Array) -> Array:
    """ln √energy [rows, 1] of each row, or 0 for a row that has none."""
    total = energy.reshape(-1, BLOCK).sum(axis=1, keepdims=True)
    return jnp.log(jnp.where(total == 0, 1, total)) / 2
