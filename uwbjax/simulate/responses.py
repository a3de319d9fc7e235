"""Frequency responses: H(f) = Σ gain·exp(-2πj·f·delay)."""

import math
from typing import Any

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
from uwbjax.numerics.lane_fft import LaneFFT, Scratch, fast_cells
from uwbjax.numerics.loops import add_windows, repeat, window
from uwbjax.simulate import devices
from uwbjax.simulate.extent import Extent, extent_of
from uwbjax.simulate.grid import DelayGrid
from uwbjax.simulate.outputs import ByRow, Output, Rays, flat
from uwbjax.simulate.request import Request
from uwbjax.simulate.room import coarse
from uwbjax.simulate.streams import collect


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
    request = Request(key, channel, count, start, extent_of(channel, lost_energy, like))
    return collect(request, _output(request, frequency))


def _output(request: Request, frequency: ArrayLike) -> Output:
    """The cheapest way to evaluate H on this grid."""
    channel, extent = request.channel, request.extent
    if is_traced(frequency):
        traced = jnp.ravel(jnp.asarray(frequency, float))
        return _DirectSum(turns.split(traced), _gain(channel, traced))
    grid = _checked(frequency, channel)
    gain, points, width = _gain(channel, grid), len(grid), np.ptp(grid)
    if points >= 8 and grid[0] != grid[-1]:
        step = (grid[-1] - grid[0]) / (points - 1)
        bins = np.round(grid[0] / step) + np.arange(points)
        by_row = devices.on_cpu() and not request.is_traced()
        is_wide = channel.phase == "sign" and step > 0 and 0 <= bins[0] <= points
        if is_wide and _is_close(grid, bins * grid[-1] / bins[-1], extent):
            return _real_grid(grid[-1] / bins[-1], bins, gain, by_row)
        if _is_close(grid, np.linspace(grid[0], grid[-1], points), extent):
            return _shifted_grid(grid[0] + points // 2 * step, step, gain, extent, by_row)
    kernel, center = nufft.WIDE, (grid.min() + grid.max()) / 2
    per_ns = kernel.oversampling * width
    cells = coarse(per_ns * extent.duration + 2 * kernel.width)
    # A matrix product costs about a sixth as much for a cell as the direct sum does for a ray.
    if width == 0 or points < 8 or cells > 6 * extent.rays or cells * points > 2**25:
        return _DirectSum(turns.split(grid), gain)
    cycles = (grid - center) / per_ns
    matrix = np.exp(-2j * np.pi * np.outer(np.arange(cells), cycles)) * kernel.correction(cycles)
    shift = turns.split(center)
    spread = DelayGrid(turns.split(per_ns), shift, kernel, cells, latest=extent.duration)
    return _AnyGrid(spread, gain * matrix)


def _real_grid(step: float, bins: np.ndarray, gain: Array, by_row: bool) -> Output:
    """For real gains in a band that is wide for its centre: half the work for each ray."""
    kernel, half = nufft.WIDE, math.ceil(nufft.WIDE.oversampling * bins[-1])
    cells = fast_cells(2 * half) if by_row else 2 * next_fast_len(half, real=True)
    spread = DelayGrid(turns.split(step * cells), None, kernel, cells, is_complex=False)
    correction = gain * kernel.correction(bins / cells)
    if by_row:
        return _EvenByRow(spread, LaneFFT(cells, int(bins[0]), np.asarray(correction)))
    return _RealGrid(spread, correction, int(bins[0]))


def _shifted_grid(center: float, step: float, gain: Array, extent: Extent, by_row: bool) -> Output:
    """For any even grid, with its `center` [GHz] moved to frequency 0."""
    points = len(gain)
    kernel = nufft.NARROW if extent.rays > 4 * points else nufft.WIDE
    least = math.ceil(kernel.oversampling * points)
    cells = fast_cells(least) if by_row else next_fast_len(least, real=True)
    spread = DelayGrid(turns.split(step * cells), turns.split(center), kernel, cells)
    correction = gain * kernel.correction((np.arange(points) - points // 2) / cells)
    if by_row:
        return _EvenByRow(spread, LaneFFT(cells, -(points // 2), np.asarray(correction)))
    return _EvenGrid(spread, correction)


class _EvenByRow(ByRow):
    """As `_EvenGrid`, but each row is transformed while its grid is in the cache."""

    grid: DelayGrid
    transform: LaneFFT

    @property
    def result_bytes(self) -> int:
        return 8 * self.transform.points

    def state_shape(self, rows: int, blocks: int) -> Any:
        return flat(rows * self.transform.points, is_complex=True)

    def scratch_shape(self) -> tuple[Any, Scratch]:
        return self.grid.state_shape(1), Scratch(*[flat(2 * self.grid.cells)] * 2)

    def add(self, state: Array, rays: Rays) -> Array:
        return self.grid.add(state, rays)

    def close(self, state: Array, scratch: tuple[Array, Scratch], row: Array) -> tuple[Array, Any]:
        cells, start = self.grid.wrapped(scratch[0]), row * self.transform.points
        used, state = self.transform.write(cells, self.grid.is_complex, scratch[1], state, start)
        return state, (cells, used)

    def finish(self, state: Array, counts: Array) -> Array:
        return state.reshape(-1, self.transform.points)


class _EvenGrid(Output):
    """Rays on a grid of delays whose period is 1/step, and its FFT."""

    grid: DelayGrid
    correction: Complex[Array, " frequency"]

    @property
    def result_bytes(self) -> int:
        return 8 * self.correction.shape[-1]

    @property
    def ray_bytes(self) -> int:
        return self.grid.ray_bytes

    @property
    def row_bytes(self) -> int:
        return 12 * (1 + self.grid.is_complex) * self.grid.cells + self.result_bytes

    def state_shape(self, rows: int, blocks: int) -> Any:
        return self.grid.state_shape(rows)

    def add(self, state: Array, rays: Rays) -> Array:
        return self.grid.add(state, rays)

    def finish(self, state: Array, counts: Array) -> Array:
        spectrum, points = jnp.fft.fft(self.grid.values(state)), len(self.correction)
        below, above = spectrum[:, self.grid.cells - points // 2 :], spectrum[:, : -(-points // 2)]
        return jnp.concatenate([below, above], axis=1) * self.correction


class _RealGrid(_EvenGrid):
    """The frequencies are whole multiples of the step, from the `first` on."""

    first: int = eqx.field(static=True)

    def finish(self, state: Array, counts: Array) -> Array:
        spectrum = jnp.fft.rfft(self.grid.values(state))
        return spectrum[:, self.first : self.first + len(self.correction)] * self.correction


class _AnyGrid(_EvenGrid):
    """Rays on a grid that spans every delay; `correction` is its whole transform, as a matrix."""

    def finish(self, state: Array, counts: Array) -> Array:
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

    def state_shape(self, rows: int, blocks: int) -> Any:
        return flat(rows * self.points, is_complex=True)

    def add(self, state: Array, rays: Rays) -> Array:
        size = 1 if rays.in_turn else self.points

        def add_points(first: Array | int, state: Array) -> Array:
            head, rest = (window(jnp.asarray(part), first, size) for part in self.frequency)
            phase = -turns.product(rays.delay[..., None], (head, rest))[1]
            cos, sin = turns.cos_sin(phase if rays.phase is None else phase + rays.phase[..., None])
            sums = (jnp.sum(rays.amplitude[..., None] * part, axis=1) for part in (cos, sin))
            return add_windows(state, rays.row * self.points + first, lax.complex(*sums))

        return repeat(self.points, add_points, state) if rays.in_turn else add_points(0, state)

    def finish(self, state: Array, counts: Array) -> Array:
        return state.reshape(-1, self.points) * self.gain


def _checked(frequency: ArrayLike, channel: Channel) -> np.ndarray:
    grid = np.atleast_1d(frequency)
    devices.require(2000 * grid.size, f"A grid of {grid.size} frequencies", "Ask for fewer.")
    if grid.ndim != 1 or grid.size == 0 or grid.dtype.kind not in "iuf":
        got = f"{grid.dtype} of shape {grid.shape}"
        raise InputError(f"frequency [GHz] must be a list of real numbers; got {got}.")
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


def _is_close(grid: np.ndarray, even: np.ndarray, extent: Extent) -> bool:
    """Whether `even` in place of `grid` moves the phase of a typical ray by under 1e-5 rad."""
    return bool(2 * np.pi * np.abs(grid - even).max() * extent.duration / extent.depth < 1e-5)
