"""Frequency responses as transforms of a grid of delays."""

import math
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex
from scipy.fft import next_fast_len

from uwbjax.numerics.sampling import nufft, turns
from uwbjax.simulate.backends.cpu.lane_fft import LaneFFT, Scratch, fast_cells
from uwbjax.simulate.outputs.accumulator import Accumulator, ByRow, Rays, flat
from uwbjax.simulate.outputs.delay_grid import DelayGrid
from uwbjax.simulate.process.truncation import Truncation


def real_grid(step: float, bins: np.ndarray, gain: Array, by_row: bool) -> Accumulator:
    """For real gains in a band that is wide for its centre: half the work for each ray."""
    kernel, half = nufft.WIDE, math.ceil(nufft.WIDE.oversampling * bins[-1])
    cells = fast_cells(2 * half) if by_row else 2 * next_fast_len(half, real=True)
    spread = DelayGrid(turns.split(step * cells), None, kernel, cells, is_complex=False)
    correction = gain * kernel.correction(bins / cells)
    if by_row:
        return _EvenByRow(spread, LaneFFT(cells, int(bins[0]), np.asarray(correction)))
    return _RealGrid(spread, correction, int(bins[0]))


def shifted_grid(
    center: float, step: float, gain: Array, truncation: Truncation, by_row: bool
) -> Accumulator:
    """For any even grid, with its `center` [GHz] moved to frequency 0."""
    points = len(gain)
    kernel = nufft.NARROW if truncation.rays > 4 * points else nufft.WIDE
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


class _EvenGrid(Accumulator):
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


class AnyGrid(_EvenGrid):
    """Rays on a grid that spans every delay; `correction` is its whole transform, as a matrix."""

    def finish(self, state: Array, counts: Array) -> Array:
        return jnp.matmul(self.grid.values(state), self.correction, precision="highest")
