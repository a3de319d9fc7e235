"""Functions of u = ln y, tabulated on an even grid, and their averages over shifts in u.

A table is taken to be proportional to y below its grid, and linear in u above it.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike

from uwbjax.numerics.runtime.varying import varying_like

_STENCIL = np.arange(-4, 6)  # Lagrange interpolation between points 0 and 1 of these
_POLYNOMIALS = np.linalg.inv(np.vander(_STENCIL - 0.5)).tolist()
BLOCK = 16  # shifts held in memory at once


class Grid(NamedTuple):
    """Points in u from `low` to `high`, `density` of them to a unit."""

    low: int
    high: int
    density: int

    @property
    def points(self) -> np.ndarray:
        return self.low + np.arange((self.high - self.low) * self.density + 1) / self.density


class Shifts(NamedTuple):
    """A discrete law of shifts, as `shifted` takes them. Their number is a multiple of `BLOCK`."""

    nodes: Array
    log_weights: Array


def extended(grid: Grid, table: Array) -> Array:
    """`table` [..., points] continued by its own length at each end."""
    steps = jnp.arange(1, table.shape[-1] + 1)
    below = table[..., :1] * jnp.exp(-steps[::-1] / grid.density)
    above = table[..., -1:] + (table[..., -1:] - table[..., -2:-1]) * steps
    return jnp.concatenate([below, table, above], axis=-1)


@functools.partial(jax.jit, static_argnums=0)  # so that its many uses are traced once
def shifted(grid: Grid, tables: Array, shift: Array, row: ArrayLike = 0) -> Array:
    """f(u + shift) [shifts, points], where f is `row` of the `extended` `tables` [rows, ...].

    A shift of integer type counts grid steps, and needs no interpolation.
    """
    size = tables.shape[-1] // 3
    reach = size - len(_STENCIL)

    def one(shift: Array, row: Array) -> Array:
        if jnp.issubdtype(shift.dtype, jnp.integer):
            return lax.dynamic_slice(tables, (row, size + jnp.maximum(shift, -size)), (1, size))[0]
        first, weights = _stencil(jnp.clip(shift * grid.density, -reach, reach))
        window = lax.dynamic_slice(tables, (row, size + first), (1, size + len(_STENCIL)))[0]
        return sum((weights[k] * window[k : k + size] for k in range(len(_STENCIL))), jnp.zeros(()))

    return jax.vmap(one)(shift, jnp.broadcast_to(row, shift.shape).astype(jnp.int32))


def interpolated(grid: Grid, table: Array, u: Array) -> Array:
    """f(u), for u of any shape."""
    size = len(table)
    reach = size - len(_STENCIL)
    first, weights = _stencil(jnp.clip((u - grid.low) * grid.density, -reach, size + reach))
    values = extended(grid, table)[size + first[..., None] + jnp.arange(len(_STENCIL))]
    return jnp.sum(weights * values, axis=-1)


def at_scale(grid: Grid, table: Array, y: Array) -> Array:
    """f(ln y), with the right value and slope down to y = 0."""
    least = np.exp(grid.low).item()
    above = interpolated(grid, table, jnp.log(jnp.where(y < least, least, y)))
    return jnp.where(y < least, table[0] * (jnp.minimum(y, least) / least), above)


def average(grid: Grid, table: Array, shifts: Shifts) -> Array:
    """The table of E f(u + shift)."""
    tables = extended(grid, table)[None]

    def add(total: Array, block: Shifts) -> tuple[Array, None]:
        terms = jnp.exp(block.log_weights)[:, None] * shifted(grid, tables, block.nodes)
        return total + terms.sum(0), None

    blocks = jax.tree.map(lambda part: part.reshape(-1, BLOCK), shifts)
    return lax.scan(add, varying_like(lambda: shifts, jnp.zeros_like(table)), blocks)[0]


def log_average(grid: Grid, table: Array, shifts: Shifts) -> Array:
    """The table of ln E exp f(u + shift), for f ≤ 0, to relative accuracy in both tails."""
    values = shifted(grid, extended(grid, table)[None], shifts.nodes)
    log_weights = shifts.log_weights[:, None]
    deficit = jnp.sum(jnp.exp(log_weights) * jnp.expm1(jnp.minimum(values, 1)), axis=0)
    near_one = jnp.log1p(jnp.maximum(deficit, -0.75))
    return jnp.where(deficit > -0.5, near_one, jax.nn.logsumexp(values + log_weights, axis=0))


Average = Callable[[Grid, Array, Shifts], Array]


def _stencil(position: Array) -> tuple[Array, Array]:
    """The first index [...] and the weights [..., stencil] that interpolate at `position`."""
    whole = jnp.floor(position)
    weights = jnp.polyval(jnp.asarray(_POLYNOMIALS), (position - whole - 0.5)[..., None])
    return whole.astype(jnp.int32) + int(_STENCIL[0]), weights
