"""The reductions for the CPU: each ray is added to the few cells that it reaches.

That takes tens of operations a ray, where the matrix products of `xla/dense.py` take thousands,
and one core has no atomic additions to wait for. Native loops and XLA share this code.
"""

import abc
import math
from collections.abc import Callable
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Complex, Float
from scipy.fft import next_fast_len

from uwbjax.numerics.sampling import nufft, turns
from uwbjax.numerics.sampling.loops import add_windows, computed_once, take
from uwbjax.simulate.backends.reducer import Accumulator, Blocks, flat
from uwbjax.simulate.process.truncation import Truncation
from uwbjax.simulate.reductions import (
    Bins,
    DelayGrid,
    FilteredBins,
    Reduction,
    Spectrum,
    UniformSpectrum,
    sum_phasors,
)

_WINDOW_STEP = 8  # floats in the narrowest vector that is worth filling
_NARROW_KERNEL_RAYS = 4  # for each frequency; from here on, the rays cost more than the FFT


def accumulator_for(reduction: Reduction, truncation: Truncation) -> Accumulator:
    """For any reduction but the lists of paths."""
    match reduction:
        case Bins():
            return _Bins(reduction)
        case FilteredBins():
            return FilterAccumulator.of(reduction)
        case DelayGrid():
            return GridAccumulator(reduction)
        case Spectrum():
            return DirectSum(reduction)
        case UniformSpectrum():
            grid, first_bin, correction = plan_nufft(reduction, truncation, _fft_length)
            return _GridSpectrum(GridAccumulator(grid), correction, first_bin)
    raise NotImplementedError(type(reduction).__name__)


def plan_nufft(
    spectrum: UniformSpectrum, truncation: Truncation, fast_length: Callable[[float], int]
) -> tuple[DelayGrid, int, Array]:
    """A grid of period 1/step, the bin of its FFT at the first frequency, and each bin's factor."""
    points, step = len(spectrum.factor), spectrum.step
    first_bin, kernel = round(spectrum.first / step), nufft.WIDE
    is_wide = step > 0 and 0 <= first_bin <= points
    if is_wide and truncation.is_real and truncation.tolerates(spectrum.first - first_bin * step):
        # Real gains in a band that is wide for its centre stay real: half the work for each ray.
        cells = fast_length(2 * kernel.oversampling * (first_bin + points - 1))
        grid = DelayGrid(turns.split(step * cells), None, kernel, cells, is_complex=False)
    else:
        if truncation.rays > _NARROW_KERNEL_RAYS * points:
            kernel = nufft.NARROW
        cells, first_bin = fast_length(kernel.oversampling * points), -(points // 2)
        center = turns.split(spectrum.first - first_bin * step)
        grid = DelayGrid(turns.split(step * cells), center, kernel, cells)
    cycles = (first_bin + np.arange(points)) / cells
    return grid, first_bin, spectrum.factor * kernel.correction(cycles)


def _fft_length(least: float) -> int:
    return 2 * next_fast_len(math.ceil(least / 2), real=True)


class _Bins(Accumulator):
    is_own_result: ClassVar[bool] = True
    bins: Bins

    @property
    def row_bytes(self) -> int:
        return 2 * self.bins.result_bytes

    def state_shape(self, rows: int) -> Any:
        return flat(rows * self.bins.length, self.bins.is_complex)

    def add(self, state: Array, blocks: Blocks) -> Array:
        tap, gain = self.bins.locate(blocks.rays)
        place = blocks.drop_padding(blocks.row[:, None] * self.bins.length + tap)
        return state.at[place].add(gain, mode="drop", wrap_negative_indices=False)

    def finish(self, state: Array, counts: Array) -> Array:
        return state.reshape(-1, self.bins.length)


class Spreader(Accumulator):
    """Each ray adds a short window of weights to the state."""

    @abc.abstractmethod
    def locate(self, blocks: Blocks) -> tuple[Array, Array, Array]:
        """Each ray's first place in the state, its offset from that place, and its gain; flat."""

    @abc.abstractmethod
    def windows(self, offset: Array, gain: Array) -> Array:
        """What the rays add [rays, width]."""

    def add(self, state: Array, blocks: Blocks) -> Array:
        place, offset, gain = computed_once(blocks.opaque, lambda: self.locate(blocks))
        windows = computed_once(blocks.opaque, lambda: self.windows(offset, gain))
        return add_windows(state, place, windows)


class FilterAccumulator(Spreader):
    """A row has spare taps at both ends, which take the ringing that falls outside it."""

    bins: FilteredBins
    polyphase: Float[np.ndarray, "bins_per_tap width"]  # padded to whole vectors

    @classmethod
    def of(cls, bins: FilteredBins) -> Self:
        padding = -bins.polyphase.shape[1] % _WINDOW_STEP
        return cls(bins, np.pad(bins.polyphase, ((0, 0), (0, padding))))

    @property
    def row_bytes(self) -> int:
        return 2 * self.bins.result_bytes

    @property
    def ray_bytes(self) -> int:
        return 32 + (8 if self.bins.is_complex else 4) * self.polyphase.shape[1]

    @property
    def _stride(self) -> int:
        return self.bins.length + self.bins.reach + self.polyphase.shape[1]

    def state_shape(self, rows: int) -> Any:
        return flat(rows * self._stride, self.bins.is_complex)

    def locate(self, blocks: Blocks) -> tuple[Array, Array, Array]:
        tap, branch, gain = self.bins.locate(blocks.rays)
        place = blocks.drop_padding(blocks.row[:, None] * self._stride + tap)
        return place.ravel(), branch.ravel(), gain.ravel()

    def windows(self, offset: Array, gain: Array) -> Array:
        return take(jnp.asarray(self.polyphase), offset) * gain[:, None]

    def finish(self, state: Array, counts: Array) -> Array:
        reach = self.bins.reach
        return state.reshape(-1, self._stride)[:, reach : reach + self.bins.length]


class GridAccumulator(Spreader):
    """A row runs past its period, so no ray's cells need wrap. Complex cells are two floats."""

    grid: DelayGrid

    @property
    def row_bytes(self) -> int:
        return 3 * self.grid.result_bytes

    @property
    def ray_bytes(self) -> int:
        return 32 + 4 * self.parts * self.grid.kernel.width

    @property
    def parts(self) -> int:
        """The floats in a cell."""
        return 2 if self.grid.is_complex else 1

    @property
    def _stride(self) -> int:
        return self.grid.cells + self.grid.kernel.width

    def state_shape(self, rows: int) -> Any:
        return flat(rows * self._stride * self.parts)

    def locate(self, blocks: Blocks) -> tuple[Array, Array, Array]:
        cell, fraction, gain = self.grid.locate(blocks.rays)
        place = blocks.drop_padding(self.parts * (cell + blocks.row[:, None] * self._stride))
        return place.ravel(), fraction.ravel(), gain.ravel()

    def windows(self, offset: Array, gain: Array) -> Array:
        return self.grid.kernel.windows(offset, gain)

    def finish(self, state: Array, counts: Array) -> Array:
        if self.grid.is_complex:
            state = lax.complex(*state.reshape(-1, 2).T)
        return self.grid.wrap(state.reshape(-1, self._stride))


class _GridSpectrum(Accumulator):
    """The plan of `plan_nufft`, through XLA's FFT."""

    spread: GridAccumulator
    correction: Complex[Array, " points"]
    first_bin: int = eqx.field(static=True)

    @property
    def row_bytes(self) -> int:
        return self.spread.row_bytes + 8 * len(self.correction)

    @property
    def ray_bytes(self) -> int:
        return self.spread.ray_bytes

    def state_shape(self, rows: int) -> Any:
        return self.spread.state_shape(rows)

    def add(self, state: Array, blocks: Blocks) -> Array:
        return self.spread.add(state, blocks)

    def finish(self, state: Array, counts: Array) -> Array:
        cells, stop = self.spread.finish(state, counts), self.first_bin + len(self.correction)
        if not self.spread.grid.is_complex:
            return jnp.fft.rfft(cells)[:, self.first_bin : stop] * self.correction
        bins = jnp.fft.fft(cells)
        return jnp.hstack([bins[:, self.first_bin :], bins[:, :stop]]) * self.correction


class DirectSum(Accumulator):
    """Each block's sum at every frequency is added to its row."""

    spectrum: Spectrum

    @property
    def points(self) -> int:
        return self.spectrum.factor.shape[0]

    @property
    def row_bytes(self) -> int:
        return 16 * self.points

    @property
    def ray_bytes(self) -> int:
        return 96 + 16 * self.points

    def state_shape(self, rows: int) -> Any:
        return flat(rows * self.points, is_complex=True)

    def add(self, state: Array, blocks: Blocks) -> Array:
        place = blocks.drop_padding(blocks.row[:, None] * self.points)[:, 0]
        return add_windows(state, place, sum_phasors(blocks.rays, self.spectrum.frequency))

    def finish(self, state: Array, counts: Array) -> Array:
        return state.reshape(-1, self.points) * self.spectrum.factor
