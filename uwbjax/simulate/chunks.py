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
from uwbjax.simulate.outputs import Output, Rays, Tally
from uwbjax.simulate.room import BLOCK, Room


def draw_chunk(
    job: Job, output: Output, first: Array, wanted: Array, room: Room, spare: Any = None
) -> tuple[Any, Array]:
    """The output of `wanted` realizations from `first` on, and which did not fit.

    If it `takes_spare`, it is written over `spare`: a `blank_chunk`, or an earlier result.
    """
    if room.groups == 1:
        return _draw_group(job, output, first, wanted, room, None if spare is None else spare[0])

    def add_group(carry: tuple[Array, Any]) -> tuple[Array, Any]:
        done, wholes = carry
        group = _draw_group(job, output, first + done, jnp.minimum(wanted - done, room.rows), room)
        wholes = jax.tree.map(lambda old, new: set_window(old, done, new), wholes, group)
        return done + room.rows, wholes

    start = jnp.uint32(0), (spare, jnp.zeros(room.groups * room.rows, bool))
    return lax.while_loop(lambda carry: carry[0] < wanted, add_group, start)[1]


def takes_spare(output: Output, room: Room) -> bool:
    """Whether a chunk's result is only ever overwritten, so that it need not start as zeros."""
    return room.groups > 1 or (room.tile > 0 and not output.has_rows)


@partial(jax.jit, static_argnames="room", keep_unused=True)
def blank_chunk(output: Output, room: Room) -> Any:
    """Zeros in the shape of a chunk's result, on the device of `output`."""
    counts = jnp.zeros(room.rows, jnp.int32)
    group = jax.eval_shape(lambda: output.finish(output.empty(room), counts))
    return jax.tree.map(lambda x: jnp.zeros((room.groups * len(x), *x.shape[1:]), x.dtype), group)


def _draw_group(
    job: Job, output: Output, first: Array, wanted: Array, room: Room, state: Any = None
) -> tuple[Any, Array]:
    def draw(level: Array, output: Output, state: Any = None) -> Tally:
        start = output.empty(room) if state is None else state
        return (in_turn if room.tile else abreast)(job, first, wanted, room, level, output, start)

    opaque = job.depth > 0 if room.on_cpu else None
    realization = first + jnp.arange(room.rows, dtype=jnp.uint32)
    level = computed_once(opaque, lambda: row_level(job, realization))
    if job.channel.fixed_energy and output.needs_rays:
        plain = jnp.zeros_like(level)
        if output.is_linear:
            (state, energy), counts, overflow = draw(plain, _WithEnergy(output))
            return output.finish(state, counts) * jnp.exp(level - _log_root(energy)), overflow
        level -= _log_root(draw(plain, _Energy()).state)
    state, counts, overflow = draw(level, output, state)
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
