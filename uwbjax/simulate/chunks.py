"""The output of one chunk of realizations."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from uwbjax.numerics.loops import computed_once, set_window
from uwbjax.simulate.abreast import abreast
from uwbjax.simulate.clusters import Job, row_level
from uwbjax.simulate.in_turn import in_turn
from uwbjax.simulate.outputs import Output, Rays
from uwbjax.simulate.room import BLOCK, Room


def draw_chunk(
    job: Job, output: Output, first: Array, wanted: Array, room: Room
) -> tuple[Any, Array]:
    """The output of `wanted` realizations from `first` on, and which did not fit."""
    if room.groups == 1:
        return _draw_group(job, output, first, wanted, room)

    @jax.jit  # traced once, for its shapes and for the loop
    def group(done: Array) -> Any:
        return _draw_group(job, output, first + done, jnp.minimum(wanted - done, room.rows), room)

    def add_group(carry: tuple[Array, Any]) -> tuple[Array, Any]:
        done, wholes = carry
        wholes = jax.tree.map(lambda old, new: set_window(old, done, new), wholes, group(done))
        return done + room.rows, wholes

    def zeros(part: jax.ShapeDtypeStruct) -> Array:
        return jnp.zeros((room.groups * room.rows, *part.shape[1:]), part.dtype)

    start = jnp.uint32(0), jax.tree.map(zeros, jax.eval_shape(group, jnp.uint32(0)))
    return lax.while_loop(lambda carry: carry[0] < wanted, add_group, start)[1]


def _draw_group(
    job: Job, output: Output, first: Array, wanted: Array, room: Room
) -> tuple[Any, Array]:
    draw = partial(in_turn if room.tile else abreast, job, first, wanted)
    opaque = job.depth > 0 if room.on_cpu else None
    realization = first + jnp.arange(room.rows, dtype=jnp.uint32)
    level = computed_once(opaque, lambda: row_level(job, realization))
    if job.channel.fixed_energy and output.needs_rays:
        plain = jnp.zeros_like(level)
        if output.is_linear:
            (state, energy), counts, overflow = draw(plain, _WithEnergy(output), room)
            return output.finish(state, counts) * jnp.exp(level - _log_root(energy)), overflow
        level -= _log_root(draw(plain, _Energy(), room).state)
    state, counts, overflow = draw(level, output, room)
    if not output.has_rows:
        overflow |= counts.sum() > room.blocks * BLOCK
    return output.finish(state, counts), overflow


class _Energy(Output):
    @property
    def result_bytes(self) -> int:
        return 4 * BLOCK

    def empty(self, room: Room) -> Array:
        return jnp.zeros((room.rows, BLOCK))

    def add(self, state: Array, rays: Rays) -> Array:
        return state.at[rays.row].add(rays.amplitude**2, mode="drop")

    def finish(self, state: Array, counts: Array) -> Array:
        return state


class _WithEnergy(_Energy):
    output: Output

    def empty(self, room: Room) -> Any:
        return self.output.empty(room), super().empty(room)

    def add(self, state: Any, rays: Rays) -> Any:
        return self.output.add(state[0], rays), super().add(state[1], rays)


def _log_root(energy: Array) -> Array:
    """ln √energy [rows, 1] of each row, or 0 for a row that has none."""
    total = energy.sum(axis=1, keepdims=True)
    return jnp.log(jnp.where(total == 0, 1, total)) / 2
