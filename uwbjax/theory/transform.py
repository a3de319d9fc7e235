"""The one transform behind error rates, gain sums, taps and outage.

For a kernel k, it is E Π k(y·power/Ω) over the paths in a window, tabulated in u = ln y. Let m(u)
be 1 - E k for one ray of mean power Ω, and A its antiderivative. A cluster at T contributes

    Q(T) = (1 - m at its first ray) · exp(-λγ·(A where its rays enter - A where they leave))

and the channel Q(0)^los · exp(-Λ ∫ (1 - Q(T)) dT). Delay and every fading only shift u, so each
costs one pass over a table, and the cluster fading can be averaged after the integral over T.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from uwbjax.model.channel import Channel
from uwbjax.model.parameters import Number
from uwbjax.numerics.integrals.kernels import kernel_tables
from uwbjax.numerics.integrals.quadrature import legendre
from uwbjax.numerics.integrals.tables import Grid, average, extended, log_average, shifted
from uwbjax.numerics.runtime.batching import in_batches
from uwbjax.numerics.runtime.varying import varying_like
from uwbjax.theory.calls import clip_infinite_delay
from uwbjax.theory.laws import aligned, factors, first_path_shifts, over_fading, over_lognormal

LAPLACE_GRID = Grid(-24, 48, 6)
_GAUSS = 0.5 - 12**-0.5  # the first node of the two-point rule on [0, 1]


class Windows(NamedTuple):
    """Windows [ns] that follow each other from delay 0, each with its own argument y·scale."""

    stops: Array
    scales: Array  # at most 1; a window with 0 is left out
    first_scale: Array  # that of a path at delay 0 itself


def one_window(stop: Array) -> Windows:
    """The window [0, stop]."""
    return Windows(stop[None], jnp.ones(1), jnp.ones(()))


@in_batches
def log_laplace_table(channel: Channel, window: Array, *, from_first_path: bool) -> Array:
    """ln E exp(-s·energy in the window) at u = ln(sΩ) on `LAPLACE_GRID`.

    It stays a logarithm throughout, which keeps the relative accuracy of tiny error rates.
    """
    grid = LAPLACE_GRID
    seen, _ = aligned(channel, from_first_path)
    shape, db = factors(channel.ray_fading)
    y = jnp.exp(jnp.asarray(grid.points))
    first = -y if shape is None else -shape * jnp.log1p(y / shape)
    first = first if db is None else over_lognormal(grid, first, db, log_average)
    integral = jnp.asarray(kernel_tables("laplace", grid)[1])
    integral = over_fading(grid, integral, channel.ray_fading)
    rays = Rays(channel, grid, one_window(window), jnp.stack([-jnp.expm1(first), integral]))

    result = -rays.poisson_clusters(refinement=1)
    if seen.los:
        direct = first - rays.after(jnp.zeros(1))[0]
        result += over_lognormal(grid, direct, channel.cluster_fading_db, log_average)
    if seen.los != channel.los:
        result = log_average(grid, result, first_path_shifts(grid, channel))
    return over_lognormal(grid, result, channel.shadowing_db, log_average)


@in_batches
def complement_table(
    channel: Channel, windows: Windows, *, kernel: str, grid: Grid, from_first_path: bool
) -> Array:
    """1 minus the transform for an oscillating kernel, on `grid`, to absolute accuracy."""
    seen, _ = aligned(channel, from_first_path)
    tables = jnp.asarray(kernel_tables(kernel, grid))
    tables = jax.vmap(lambda row: over_fading(grid, row, channel.ray_fading))(tables)
    rays = Rays(channel, grid, windows, tables)

    # The energy of n rays is sharp to 1/√n, and its transform swings that much faster.
    sharpness = jnp.sqrt(lax.stop_gradient(channel.ray_rate * channel.ray_decay))
    refinement = jnp.clip(sharpness, 4, grid.density / 4) if kernel == "fourier" else 4
    result = -jnp.expm1(-rays.poisson_clusters(refinement))
    if seen.los:
        direct = rays.cluster(jnp.zeros(1), windows.first_scale)[0]
        result += (1 - result) * over_lognormal(grid, direct, channel.cluster_fading_db)
    if seen.los != channel.los:
        result = average(grid, result, first_path_shifts(grid, channel))
    return over_lognormal(grid, result, channel.shadowing_db)


class Rays:
    """What clusters add to the transform, given one ray's `tables` of m and A [2, points]."""

    def __init__(self, channel: Channel, grid: Grid, windows: Windows, tables: Array) -> None:
        self.channel, self.grid, self.scales = channel, grid, windows.scales
        self.stops = clip_infinite_delay(channel, windows.stops)
        self.starts = jnp.append(0, self.stops[:-1])
        self.shifted = functools.partial(shifted, grid, extended(grid, tables))

    def after(self, delay: Array) -> Array:
        """λ ∫ m over the later rays of clusters at `delay`, as [clusters, points]."""
        decay = self.channel.ray_decay

        def add(total: Array, window: tuple[Array, Array, Array]) -> tuple[Array, None]:
            start, stop, scale = window
            enter = jnp.where(start >= delay, start, delay)
            span = jnp.where(stop >= enter, stop - enter, 0) / decay
            top = _log(scale) - delay / self.channel.cluster_decay - (enter - delay) / decay
            # A difference of A would lose the digits of a narrow span, so that integrates m.
            wide = span * self.grid.density > 0.5
            inset = jnp.where(wide, 0, _GAUSS * span)
            upper, lower = self.shifted(top - inset, wide), self.shifted(top - span + inset, wide)
            integral = jnp.where(wide[:, None], upper - lower, span[:, None] / 2 * (upper + lower))
            return total + (scale > 0) * integral, None

        nothing = varying_like(lambda: decay, jnp.zeros_like(self.shifted(delay)))
        total, _ = lax.scan(add, nothing, (self.starts, self.stops, self.scales))
        return self.channel.ray_rate * decay * total

    def cluster(self, delay: Array, scale: Array) -> Array:
        """1 - Q, before the cluster's fading, for a first ray in a window of that `scale`."""
        first = (scale > 0) * self.shifted(_log(scale) - delay / self.channel.cluster_decay)
        return first - (1 - first) * jnp.expm1(-self.after(delay))

    def poisson_clusters(self, refinement: Number) -> Array:
        """Λ ∫ (1 - Q(T)) dT."""
        return self.over_clusters(lambda delay, k: self.cluster(delay, self.scales[k]), refinement)

    def over_clusters(self, term: Callable[[Array, Array], Array], refinement: Number) -> Array:
        """Λ ∫ term(T, the index of T's window) dT, averaged over the clusters' fading."""
        indices = jnp.arange(len(self.stops))
        parts = lax.map(lambda k: self._clusters_in(term, refinement, k), indices)
        total = self.channel.cluster_rate * parts.sum(0)
        return over_lognormal(self.grid, total, self.channel.cluster_fading_db)

    def _clusters_in(
        self, term: Callable[[Array, Array], Array], refinement: Number, window: Array
    ) -> Array:
        # Gauss panels run back from the window's end. They start at the gap between rays, double
        # up to the shorter decay, and once no ray can reach the end take the cluster decay.
        channel, span = lax.stop_gradient(self.channel), self.grid.high - self.grid.low
        start, stop = self.starts[window], self.stops[window]
        shorter = jnp.minimum(channel.cluster_decay, channel.ray_decay)
        least = jnp.maximum(shorter / (1 + channel.ray_rate * shorter / 2), shorter / 2**14)
        nodes, weights = map(jnp.asarray, legendre(8))

        most_panels = span * max(1, self.grid.density // 4) + 20

        def add_panel(state: tuple[Array, ...]) -> tuple[Array, ...]:
            total, right, panels_left = state
            behind = lax.stop_gradient(stop - right)
            most = jnp.where(behind < span * channel.ray_decay, shorter, channel.cluster_decay)
            width = jnp.minimum(behind + 2 * least / refinement, 2 * most / refinement)
            more = right - width > start
            left = jnp.where(more, right - width, start)
            terms = term(left + (right - left) * nodes, window)
            total += (right - left) * jnp.sum(weights[:, None] * terms, 0)
            return total, left, jnp.where(more, panels_left - 1, 0)

        faded = jnp.maximum(start, span * channel.cluster_decay)  # later clusters leave the grid
        nothing = jnp.zeros_like(self.shifted(nodes)[0])
        first: tuple[Array, ...] = (
            nothing,
            jnp.where(stop > faded, faded, stop),
            jnp.int32(most_panels),
        )
        # A while loop has no reverse pass, and under `in_batches` it needs none.
        return lax.while_loop(lambda s: s[2] > 0, add_panel, varying_like(lambda: stop, first))[0]


def _log(scale: Array) -> Array:
    return jnp.log(jnp.where(scale > 0, scale, 1))
