"""Frequency responses as sums over the rays: for a few frequencies, or for traced ones."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from uwbjax.numerics.sampling import turns
from uwbjax.numerics.sampling.loops import add_windows, repeat, window
from uwbjax.simulate.outputs.accumulator import Accumulator, Rays, flat


class DirectSum(Accumulator):
    frequency: turns.Split
    gain: Array
    points: int = eqx.field(static=True)

    def __init__(self, frequency: turns.Split, gain: Array) -> None:
        self.frequency, self.gain, self.points = frequency, gain, len(gain)

    @property
    def result_bytes(self) -> int:
        return 8 * self.points

    @property
    def ray_bytes(self) -> int:
        return 96 + 16 * self.points

    def state_shape(self, rows: int, blocks: int) -> Any:
        return flat(rows * self.points, is_complex=True)

    def add(self, state: Array, rays: Rays) -> Array:
        def add_points(first: Array | int, size: int, state: Array) -> Array:
            head, rest = (window(jnp.asarray(part), first, size) for part in self.frequency)
            phase = -turns.product(rays.delay[..., None], (head, rest))[1]
            cos, sin = turns.cos_sin(phase if rays.phase is None else phase + rays.phase[..., None])
            sums = (jnp.sum(rays.amplitude[..., None] * part, axis=1) for part in (cos, sin))
            return add_windows(state, rays.row * self.points + first, lax.complex(*sums))

        # In turn, four frequencies at a time fill the registers.
        groups, left = divmod(self.points, 4) if rays.sequential else (0, self.points)
        if groups:
            state = repeat(groups, lambda number, state: add_points(4 * number, 4, state), state)
        return add_points(4 * groups, left, state) if left else state

    def finish(self, state: Array, counts: Array) -> Array:
        return state.reshape(-1, self.points) * self.gain
