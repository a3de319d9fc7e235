"""Rays spread onto an even grid of delays, from which band-limited outputs are made."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from uwbjax.numerics.sampling import turns
from uwbjax.numerics.sampling.loops import add_windows, computed_once, window
from uwbjax.numerics.sampling.nufft import Kernel
from uwbjax.simulate.outputs.accumulator import Rays, flat


class DelayGrid(eqx.Module):
    """A periodic grid for each row. With no `carrier`, real gains stay real."""

    per_ns: turns.Split  # cells
    carrier: turns.Split | None  # [GHz]; it moves to frequency 0
    kernel: Kernel = eqx.field(static=True)
    cells: int = eqx.field(static=True)
    is_complex: bool = eqx.field(static=True, default=True)
    # [ns] If the grid must not wrap: a later ray, of a channel that outgrew `like`, gives NaN.
    latest: float | None = None

    @property
    def ray_bytes(self) -> int:
        """The working memory for one ray."""
        return 16 + 4 * (1 + self.is_complex) * self.kernel.width

    def state_shape(self, rows: int) -> jax.ShapeDtypeStruct:
        """A row runs past its period, so that no ray's cells need wrap."""
        return flat(rows * (self.cells + self.kernel.width) * (1 + self.is_complex))

    def add(self, state: Array, rays: Rays) -> Array:
        def place() -> tuple[Array, Array, Array]:
            whole, fraction = turns.product(rays.delay, self.per_ns)
            wrapped = whole - self.cells * jnp.floor((whole + 0.5) / self.cells)
            cell = jnp.clip(wrapped.astype(jnp.int32), 0, self.cells - 1)
            cell = jnp.ravel(cell + rays.row[:, None] * (self.cells + self.kernel.width))
            if self.latest is not None:
                fraction = jnp.where(rays.delay > self.latest, jnp.nan, fraction)
            return cell, fraction.ravel(), rays.gain(self.carrier).ravel()

        return self.kernel.spread(state, *computed_once(rays.opaque, place), rays.opaque)

    def values(self, state: Array) -> Array:
        """[rows, cells]."""
        if self.is_complex:
            state = lax.complex(*state.reshape(-1, 2).T)
        grid = state.reshape(-1, self.cells + self.kernel.width)
        return grid[:, : self.cells].at[:, : self.kernel.width].add(grid[:, self.cells :])

    def wrapped(self, state: Array) -> Array:
        """The state of one row, with what ran past its period added to its beginning."""
        end, past = (size * (1 + self.is_complex) for size in (self.cells, self.kernel.width))
        return add_windows(state, jnp.zeros(1, jnp.int32), window(state, end, past)[None])
