"""The reductions whose native form differs from that in `scatter.py`. Each call adds one block."""

import abc
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from uwbjax.numerics.sampling.loops import LANES, add_windows, repeat, set_window, window
from uwbjax.simulate.backends import scatter
from uwbjax.simulate.backends.cpu.lane_fft import LaneFFT, Scratch, fast_cells
from uwbjax.simulate.backends.cpu.native.routines import register_lanes
from uwbjax.simulate.backends.reducer import Accumulator, Blocks, flat
from uwbjax.simulate.process.truncation import Truncation
from uwbjax.simulate.reductions import (
    DelayGrid,
    FilteredBins,
    PaddedPaths,
    PathCounts,
    Reduction,
    Spectrum,
    UniformSpectrum,
    sum_phasors,
)

_RAYS_PER_STEP = 8  # of the loop that spreads them one by one
_POINTS_PER_STEP = 4  # of a direct sum; they fill the registers


def accumulator_for(reduction: Reduction, truncation: Truncation) -> Accumulator:
    match reduction:
        case PathCounts():
            return _Counts()
        case PaddedPaths():
            return _Padded(reduction)
        case DelayGrid():
            return _Grid(reduction, register_lanes())
        case FilteredBins():
            return _Filter.of(reduction)
        case Spectrum():
            return _DirectSum(reduction)
        case UniformSpectrum():
            grid, first_bin, correction = scatter.plan_nufft(reduction, truncation, fast_cells)
            fft = LaneFFT(grid.cells, first_bin, np.asarray(correction), register_lanes())
            return _GridSpectrum(_Grid(grid, register_lanes()), fft)
    return scatter.accumulator_for(reduction, truncation)


class ByRow(Accumulator):
    """`add` sums one row in a scratch, from which `close` makes its result."""

    is_own_result: ClassVar[bool] = True

    @abc.abstractmethod
    def scratch_shape(self) -> tuple[jax.ShapeDtypeStruct, Any]:
        """The sums, which begin as zeros for each row, and whatever else `close` needs."""

    @abc.abstractmethod
    def close(self, state: Any, scratch: tuple[Array, Any], row: Array) -> tuple[Any, Any]:
        """The state with that row written, and the scratch."""


class _Counts(Accumulator):
    needs_rays: ClassVar[bool] = False
    is_own_result: ClassVar[bool] = True

    @property
    def row_bytes(self) -> int:
        return 4

    def state_shape(self, rows: int) -> None:
        return None

    def add(self, state: None, blocks: Blocks) -> None:
        return None

    def finish(self, state: None, counts: Array) -> Array:
        return counts


class Packed(Accumulator):
    """Delays and gains end to end. Here `rows` counts rays, and `in_row` those of all rows."""

    has_rows: ClassVar[bool] = False
    is_complex: bool = eqx.field(static=True)

    @property
    def row_bytes(self) -> int:
        return 4

    def state_shape(self, rows: int) -> Any:
        return flat(rows), flat(rows, self.is_complex)

    def add(self, state: Any, blocks: Blocks) -> Any:
        return _write_columns(state, blocks.in_row[0], blocks)

    def finish(self, state: Any, counts: Array) -> Any:
        return state, counts


class PackedWithClusters(Packed):
    needs_clusters: ClassVar[bool] = True

    def state_shape(self, rows: int) -> Any:
        return *super().state_shape(rows), jax.ShapeDtypeStruct((rows,), np.int32)


class _Padded(Accumulator):
    """The width is known to hold every row's blocks."""

    needs_clusters: ClassVar[bool] = True
    is_own_result: ClassVar[bool] = True
    paths: PaddedPaths

    @property
    def row_bytes(self) -> int:
        return self.paths.result_bytes

    def state_shape(self, rows: int) -> Any:
        size = rows * self.paths.width
        cluster = jax.ShapeDtypeStruct((size,), self.paths.index_type)
        return flat(size), flat(size, self.paths.is_complex), cluster

    def add(self, state: Any, blocks: Blocks) -> Any:
        return _write_columns(state, blocks.row[0] * self.paths.width + blocks.in_row[0], blocks)

    def finish(self, state: Any, counts: Array) -> Any:
        return *(column.reshape(-1, self.paths.width) for column in state), counts


def _write_columns(state: Any, place: Array, blocks: Blocks) -> Any:
    columns: Any = blocks.rays.delay, blocks.rays.gain(), blocks.rays.cluster
    pairs = zip(state, columns, strict=False)
    return tuple(set_window(old, place, new.ravel().astype(old.dtype)) for old, new in pairs)


class _DirectSum(scatter.DirectSum):
    def add(self, state: Array, blocks: Blocks) -> Array:
        def add_points(first: Array | int, size: int, state: Array) -> Array:
            head, rest = (window(part, first, size) for part in self.spectrum.frequency)
            sums = sum_phasors(blocks.rays, (head, rest))
            return add_windows(state, blocks.row * self.points + first, sums)

        def add_step(number: Array, state: Array) -> Array:
            return add_points(number * _POINTS_PER_STEP, _POINTS_PER_STEP, state)

        steps, left = divmod(self.points, _POINTS_PER_STEP)
        if steps:
            state = repeat(steps, add_step, state)
        return add_points(self.points - left, left, state) if left else state


class _Grid(scatter.GridAccumulator):
    lanes: int = eqx.field(static=True)  # floats in a register

    def add(self, state: Array, blocks: Blocks) -> Array:
        if self.lanes == LANES:  # the registers hold the windows of a whole block
            return super().add(state, blocks)
        return _add_ray_by_ray(self, state, blocks)


class _Filter(scatter.FilterAccumulator):
    def add(self, state: Array, blocks: Blocks) -> Array:
        return _add_ray_by_ray(self, state, blocks)


def _add_ray_by_ray(spreader: scatter.Spreader, state: Array, blocks: Blocks) -> Array:
    """For windows that the registers cannot hold for a whole block."""
    located = spreader.locate(blocks)

    def add_rays(step: Array, state: Array) -> Array:
        for ray in range(_RAYS_PER_STEP):
            # Read back from memory, a number fills a register with no shuffle.
            place, offset, gain = (window(x, step * _RAYS_PER_STEP + ray, 1) for x in located)
            added = spreader.windows(offset, gain)[0]
            state = set_window(state, place[0], window(state, place[0], len(added)) + added)
        return state

    return repeat(LANES // _RAYS_PER_STEP, add_rays, state)


class _GridSpectrum(ByRow):
    """Each row is transformed while its grid is in the cache."""

    spread: _Grid
    fft: LaneFFT

    @property
    def row_bytes(self) -> int:
        return 16 * self.fft.points

    def state_shape(self, rows: int) -> Any:
        return flat(rows * self.fft.points, is_complex=True)

    def scratch_shape(self) -> tuple[Any, Scratch]:
        return self.spread.state_shape(1), Scratch(*[flat(2 * self.spread.grid.cells)] * 2)

    def add(self, state: Array, blocks: Blocks) -> Array:
        return self.spread.add(state, blocks)

    def close(self, state: Array, scratch: tuple[Array, Scratch], row: Array) -> tuple[Array, Any]:
        grid, parts = self.spread.grid, self.spread.parts
        past_period = window(scratch[0], parts * grid.cells, parts * grid.kernel.width)
        cells = add_windows(scratch[0], jnp.zeros(1, jnp.int32), past_period[None])
        used, state = self.fft.write(
            cells, grid.is_complex, scratch[1], state, row * self.fft.points
        )
        return state, (cells, used)

    def finish(self, state: Array, counts: Array) -> Array:
        return state.reshape(-1, self.fft.points)
