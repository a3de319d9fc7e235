"""What the sampler hands to an output, and what an output must do with it."""

import abc
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Complex, Float, Int

from uwbjax.numerics import turns
from uwbjax.simulate.room import Room


class Rays(NamedTuple):
    """One tile. A place that holds no ray has delay and amplitude 0."""

    # Delay + j·amplitude: as one array, the two come out of one loop and share the cipher's work.
    pair: Complex[Array, "tile block"]
    phase: Float[Array, "tile block"] | None  # [turns]
    row: Int[Array, " tile"]
    place: Int[Array, " tile"]  # of a block's first ray, among all rays of the chunk
    opaque: Bool[Array, ""] | None  # see `computed_once`

    @property
    def delay(self) -> Array:
        """[ns]."""
        return self.pair.real

    @property
    def amplitude(self) -> Array:
        """Signed, if there is no phase."""
        return self.pair.imag

    def gain(self, carrier: turns.Split | None = None) -> Array:
        """The gains, times exp(-2πj·carrier·delay) if there is a `carrier` [GHz]."""
        if self.phase is None and carrier is None:
            return self.amplitude
        phase = 0.0 if self.phase is None else self.phase
        if carrier is not None:
            phase = phase - turns.product(self.delay, carrier)[1]
        cos, sin = turns.cos_sin(jnp.asarray(phase))
        return lax.complex(self.amplitude * cos, self.amplitude * sin)


class Output(eqx.Module):
    """Something made of the rays of each realization, built up tile by tile."""

    # Whether the result is one array [rows, points] that is linear in the gains.
    is_linear: ClassVar[bool] = True

    @property
    @abc.abstractmethod
    def result_bytes(self) -> int:
        """The size of one realization's result, in float32."""

    @property
    def row_bytes(self) -> int:
        """The working memory for one realization, apart from its rays."""
        return 2 * self.result_bytes

    @property
    def ray_bytes(self) -> int:
        """The working memory for one ray of a tile."""
        return 32

    @abc.abstractmethod
    def empty(self, counts: Array, room: Room) -> Any:
        """The state before any ray; `counts` [rows] is the number of rays to come."""

    @abc.abstractmethod
    def add(self, state: Any, rays: Rays) -> Any:
        """The state with one more tile."""

    @abc.abstractmethod
    def finish(self, state: Any) -> Any:
        """The result: arrays whose first axis is the chunk's rows."""
