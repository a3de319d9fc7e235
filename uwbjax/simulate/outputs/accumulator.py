"""What the sampler hands to an output, and what an output must do with it."""

import abc
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from uwbjax.numerics.sampling import turns


class Rays(NamedTuple):
    """One tile. A place that holds no ray has delay and amplitude 0."""

    delay: Float[Array, "tile block"]  # [ns]
    amplitude: Float[Array, "tile block"]  # signed, if there is no phase
    phase: Float[Array, "tile block"] | None  # [turns]
    cluster: Int[Array, "tile block"] | None  # if the output needs it
    row: Int[Array, " tile"]  # an empty block's may lie past the last row
    in_row: Int[Array, " tile"]  # the place of a block's first ray among those of its row
    in_chunk: Int[Array, " tile"]  # and among all
    opaque: Bool[Array, ""] | None = None  # see `computed_once`
    sequential: bool = False  # one block, right after the one before; it is held in registers

    def gain(self, carrier: turns.Split | None = None) -> Array:
        """The gains, times exp(-2πj·carrier·delay) if there is a `carrier` [GHz]."""
        if self.phase is None and carrier is None:
            return self.amplitude
        phase = 0.0 if self.phase is None else self.phase
        if carrier is not None:
            phase = phase - turns.product(self.delay, carrier)[1]
        cos, sin = turns.cos_sin(jnp.asarray(phase))
        return lax.complex(self.amplitude * cos, self.amplitude * sin)


class ChunkResult(NamedTuple):
    """What is left when all rays of some rows have been added to an output."""

    state: Any
    counts: Int[Array, " rows"]  # of rays
    overflow: Bool[Array, " rows"]


def flat(size: int, is_complex: bool = False) -> Any:
    """The `ShapeDtypeStruct` of an array of floats in JAX's precision."""
    dtype = jax.dtypes.canonicalize_dtype(complex if is_complex else float)
    return jax.ShapeDtypeStruct((size,), dtype)


class Accumulator(eqx.Module):
    """Something made of the rays of each realization, built up tile by tile."""

    # Whether the first axis of the result is the rows. If not, the result is the state, which
    # lists the rays, with the counts.
    has_rows: ClassVar[bool] = True
    needs_rays: ClassVar[bool] = True  # or only their number
    needs_clusters: ClassVar[bool] = False  # the index of each ray's
    # Whether `finish` only reshapes the state, even in NumPy. The CPU then draws in place.
    is_own_result: ClassVar[bool] = False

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
    def state_shape(self, rows: int, blocks: int) -> Any:
        """A pytree of `flat` arrays, which hold the rows end to end and begin as zeros.

        If it has no rows, it has room for that many `blocks`.
        """

    @abc.abstractmethod
    def add(self, state: Any, rays: Rays) -> Any:
        """The state with one more tile."""

    @abc.abstractmethod
    def finish(self, state: Any, counts: Array) -> Any:
        """The result, a pytree of arrays; `counts` [rows] is the number of rays."""


class ByRow(Accumulator):
    """For the CPU alone: `add` sums one row in a scratch, from which `close` makes its result."""

    is_own_result: ClassVar[bool] = True

    @abc.abstractmethod
    def scratch_shape(self) -> tuple[jax.ShapeDtypeStruct, Any]:
        """The sums, which begin as zeros for each row, and whatever else `close` needs."""

    @abc.abstractmethod
    def close(self, state: Any, scratch: tuple[Array, Any], row: Array) -> tuple[Any, Any]:
        """The state with that row written, and the scratch."""
