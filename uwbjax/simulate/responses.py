"""Frequency responses: H(f) = Σ gain·exp(-2πj·f·delay)."""

import math

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Complex
from scipy.fft import next_fast_len

from uwbjax.errors import InputError
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import is_traced
from uwbjax.numerics import nufft, turns
from uwbjax.simulate import devices
from uwbjax.simulate.extent import Extent, extent_of
from uwbjax.simulate.grid import DelayGrid
from uwbjax.simulate.outputs import Output, Rays
from uwbjax.simulate.room import Room, coarse
from uwbjax.simulate.streams import Request, collect


def frequency_response(
    key: Array,
    channel: Channel,
    count: int,
    frequency: ArrayLike,
    *,
    lost_energy: float = 1e-4,
    start: int = 0,
    like: Channel | None = None,
) -> Complex[Array, "count frequency"]:
    """H at each `frequency` [GHz], within 1e-4 of its RMS of the direct sum over `paths`.

    An even grid is the fastest. For the keywords, see `paths`.
    """
    extent = extent_of(channel, lost_energy, like)
    output = response_output(channel, extent, frequency)
    return collect(Request(key, channel, count, start, extent), output)


def response_output(channel: Channel, extent: Extent, frequency: ArrayLike) -> Output:
    """The cheapest way to evaluate H on this grid."""
    if is_traced(frequency):
        traced = jnp.ravel(jnp.asarray(frequency, float))
        return _DirectSum(turns.split(traced), _gain(channel, traced))
    grid = _checked(frequency, channel)
    gain, points, width = _gain(channel, grid), len(grid), np.ptp(grid)
    if _is_even(grid, extent):
        kernel = nufft.NARROW if extent.rays > 4 * points else nufft.WIDE
        cells = next_fast_len(max(kernel.width, math.ceil(kernel.oversampling * points)), real=True)
        step, offset = (grid[-1] - grid[0]) / (points - 1), np.arange(points) - points // 2
        center = grid[0] + points // 2 * step
        spread = DelayGrid(turns.split(step * cells), turns.split(center), kernel, cells)
        return _EvenGrid(spread, gain * kernel.correction(offset / cells))
    kernel, center = nufft.WIDE, (grid.min() + grid.max()) / 2
    per_ns = kernel.oversampling * width
    cells = coarse(per_ns * extent.duration + 2 * kernel.width)
    # A matrix product costs about a sixth as much for a cell as the direct sum does for a ray.
    if width == 0 or points < 8 or cells > 6 * extent.rays or cells * points > 2**25:
        return _DirectSum(turns.split(grid), gain)
    cycles = (grid - center) / per_ns
    matrix = np.exp(-2j * np.pi * np.outer(np.arange(cells), cycles)) * kernel.correction(cycles)
    spread = DelayGrid(
        turns.split(per_ns), turns.split(center), kernel, cells, True, extent.duration
    )
    return _AnyGrid(spread, gain * matrix)


class _EvenGrid(Output):
    """Rays on a grid of delays whose period is 1/step, and its FFT."""

    grid: DelayGrid
    correction: Complex[Array, " frequency"]

    @property
    def result_bytes(self) -> int:
        return 8 * self.correction.shape[-1]

    @property
    def ray_bytes(self) -> int:
        return 96

    @property
    def row_bytes(self) -> int:
        return 24 * self.grid.cells + self.result_bytes

    def empty(self, counts: Array, room: Room) -> Array:
        return self.grid.empty(room.rows)

    def add(self, state: Array, rays: Rays) -> Array:
        return self.grid.add(state, rays)

    def finish(self, state: Array) -> Array:
        spectrum, points = jnp.fft.fft(self.grid.values(state)), len(self.correction)
        below, above = spectrum[:, self.grid.cells - points // 2 :], spectrum[:, : -(-points // 2)]
        return jnp.concatenate([below, above], axis=1) * self.correction


class _AnyGrid(_EvenGrid):
    """Rays on a grid that spans every delay; `correction` is its whole transform, as a matrix."""

    def finish(self, state: Array) -> Array:
        return jnp.matmul(self.grid.values(state), self.correction, precision="highest")


class _DirectSum(Output):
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

    def empty(self, counts: Array, room: Room) -> Array:
        return jnp.zeros((room.rows, self.points), complex)

    def add(self, state: Array, rays: Rays) -> Array:
        phase = -turns.product(rays.delay[..., None], self.frequency)[1]
        cos, sin = turns.cos_sin(phase if rays.phase is None else phase + rays.phase[..., None])
        size = rays.amplitude[..., None]
        return state.at[rays.row].add(lax.complex((size * cos).sum(1), (size * sin).sum(1)))

    def finish(self, state: Array) -> Array:
        return state * self.gain


def _checked(frequency: ArrayLike, channel: Channel) -> np.ndarray:
    grid = np.atleast_1d(frequency)
    devices.require(2000 * grid.size, f"A grid of {grid.size} frequencies", "Ask for fewer.")
    if grid.ndim != 1 or grid.size == 0 or grid.dtype.kind not in "iuf":
        raise InputError(
            f"frequency [GHz] must be a list of real numbers; got {grid.dtype} of shape {grid.shape}."
        )
    if not np.all(np.abs(grid) < 1e5):
        raise InputError(
            f"frequency must be finite and in GHz, below 1e5; got {grid[~(np.abs(grid) < 1e5)][0]}."
        )
    if channel.frequency_gain is not None and np.any(grid == 0):
        raise InputError("This channel's gain is a power of the frequency, so 0 GHz is excluded.")
    return grid.astype(float)


def _gain(channel: Channel, frequency: Array | np.ndarray) -> Array:
    if channel.frequency_gain is None:
        return np.ones(len(frequency))  # type: ignore[return-value]
    return channel.frequency_gain.amplitude(frequency)


def _is_even(grid: np.ndarray, extent: Extent) -> bool:
    """Whether an even grid in its place moves the phase of a typical ray by under 1e-5 rad."""
    if len(grid) < 8 or grid[0] == grid[-1]:
        return False
    deviation = np.abs(grid - np.linspace(grid[0], grid[-1], len(grid))).max()
    return bool(2 * np.pi * deviation * extent.duration / extent.depth < 1e-5)
