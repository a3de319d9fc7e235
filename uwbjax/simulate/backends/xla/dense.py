"""The reductions for accelerators: elementwise arithmetic and matrix products, with no scatter.

Write a result's index as k = B·a + b. A ray's term then splits into a factor in a and one in b, so
a tile's sum over its rays is a product of two narrow matrices. Nothing is added atomically, and
equal runs give equal bits.
"""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Inexact, Int

from uwbjax.numerics.sampling import turns
from uwbjax.simulate.backends.reducer import Chunk, Reducer
from uwbjax.simulate.reductions import (
    Bins,
    DelayGrid,
    FilteredBins,
    Reduction,
    Spectrum,
    UniformSpectrum,
    sum_phasors,
)

_FULL = lax.Precision.HIGHEST  # accelerators would otherwise keep only 8 to 11 bits


def reducer_for(reduction: Reduction) -> Reducer:
    """For any reduction but the lists of paths."""
    match reduction:
        case Bins() | FilteredBins() | DelayGrid():
            return _Windows(reduction)
        case Spectrum():
            return _DirectSum(reduction)
        case UniformSpectrum():
            points = len(reduction.factor)
            fine = reduction.step * np.arange(math.ceil(math.sqrt(points)))
            coarse = reduction.first + reduction.step * np.arange(0, points, len(fine))
            return _FactoredSum(turns.split(coarse), turns.split(fine), reduction.factor)
    raise NotImplementedError(type(reduction).__name__)


class _FactoredSum(Reducer):
    """Each frequency is a `coarse` one plus a `fine` one: 2√n phasors a ray give all n."""

    coarse: turns.Split
    fine: turns.Split
    factor: Array

    @property
    def row_bytes(self) -> int:
        return 16 * len(self.factor)

    @property
    def tile_bytes(self) -> int:
        return 8 * np.size(self.coarse[0]) * np.size(self.fine[0])

    @property
    def ray_bytes(self) -> int:
        return 32 + 16 * (np.size(self.coarse[0]) + np.size(self.fine[0]))

    def reduce(self, chunk: Chunk) -> Array:
        rays = chunk.tiled_rays()
        delay = rays.delay[..., None]
        left, right = (
            lax.complex(*turns.cos_sin(-turns.product(delay, frequency)[1]))
            for frequency in (self.coarse, self.fine)
        )
        sums = jnp.einsum("tra,trb->tab", left * rays.gain()[..., None], right, precision=_FULL)
        return chunk.sum_by_row(sums.reshape(len(sums), -1))[:, : len(self.factor)] * self.factor


class _DirectSum(Reducer):
    spectrum: Spectrum

    @property
    def row_bytes(self) -> int:
        return 2 * self.spectrum.result_bytes

    @property
    def tile_bytes(self) -> int:
        return self.spectrum.result_bytes

    @property
    def ray_bytes(self) -> int:
        return 96 + 2 * self.spectrum.result_bytes

    def reduce(self, chunk: Chunk) -> Array:
        sums = sum_phasors(chunk.tiled_rays(), self.spectrum.frequency)
        return chunk.sum_by_row(sums) * self.spectrum.factor


class _Windows(Reducer):
    """Each ray adds a short window of weights to a row of cells."""

    reduction: Bins | FilteredBins | DelayGrid

    @property
    def row_bytes(self) -> int:
        return 3 * self.tile_bytes

    @property
    def tile_bytes(self) -> int:
        groups, group, width = self._shape
        return (8 if self.reduction.is_complex else 4) * groups * (group + width)

    @property
    def ray_bytes(self) -> int:
        groups, group, width = self._shape
        lookup = len(self.reduction.polyphase) if isinstance(self.reduction, FilteredBins) else 0
        return 32 + 8 * (groups + group + 2 * width + lookup)

    @property
    def _shape(self) -> tuple[int, int, int]:
        """The cells where a window may start, as groups of a multiple of its width; that width."""
        match reduction := self.reduction:
            case Bins():
                cells, width = reduction.length, 1
            case FilteredBins():
                cells, width = reduction.length + reduction.reach, reduction.polyphase.shape[1]
            case DelayGrid():
                cells, width = reduction.cells, reduction.kernel.width
        group = width * math.ceil(math.sqrt(cells) / width)
        return math.ceil(cells / group), group, width

    def reduce(self, chunk: Chunk) -> Array:
        rays = chunk.tiled_rays()
        match reduction := self.reduction:
            case Bins():
                cell, gain = reduction.locate(rays)
                sums = self._add(chunk, cell, jnp.ones((*cell.shape, 1)), gain)
                return sums[:, : reduction.length]
            case FilteredBins():
                cell, branch, gain = reduction.locate(rays)
                chosen = _is_index(branch, len(reduction.polyphase)).astype(float)
                weights = jnp.matmul(chosen, reduction.polyphase, precision=_FULL)
                sums = self._add(chunk, cell, weights, gain)
                return sums[:, reduction.reach : reduction.reach + reduction.length]
            case DelayGrid():
                cell, fraction, gain = reduction.locate(rays)
                sums = self._add(chunk, cell, reduction.kernel.weights(fraction), gain)
                return reduction.wrap(sums[:, : reduction.cells + reduction.kernel.width])

    def _add(
        self,
        chunk: Chunk,
        cell: Int[Array, "tiles rays"],
        weights: Float[Array, "tiles rays width"],
        gain: Inexact[Array, "tiles rays"],
    ) -> Inexact[Array, "rows cells"]:
        """Each row's sum of gain·weights, placed from each ray's `cell` on."""
        groups, group, width = self._shape
        which, offset = jnp.divmod(cell, group)
        parts = [gain.real, gain.imag] if jnp.iscomplexobj(gain) else [gain]
        left = jnp.stack([jnp.where(_is_index(which, groups), p[..., None], 0) for p in parts], -2)
        right = _shift_windows(weights, offset, group + width)
        sums = chunk.sum_by_row(jnp.einsum("trpa,trb->tpab", left, right, precision=_FULL))
        # A window may run past the end of its group, into the next one.
        own = jnp.pad(sums[..., :group], ((0, 0), (0, 0), (0, 1), (0, 0)))
        past = jnp.pad(sums[..., group:], ((0, 0), (0, 0), (1, 0), (0, group - width)))
        cells = (own + past).reshape(len(sums), len(parts), -1)
        return lax.complex(cells[:, 0], cells[:, 1]) if len(parts) == 2 else cells[:, 0]


def _shift_windows(weights: Array, offset: Array, length: int) -> Array:
    """`weights` [..., width] from `offset` on among zeros [..., length], a multiple of `width`."""
    width, offset = weights.shape[-1], offset[..., None]
    lane = np.arange(width, dtype=np.int32)
    # Rotated once and repeated, the weights stand right wherever the window lies.
    source = (lane - offset) % width
    rotated = sum(jnp.where(source == n, weights[..., n : n + 1], 0) for n in range(width))
    lag = np.arange(length, dtype=np.int32) - offset
    return jnp.where((lag >= 0) & (lag < width), jnp.tile(rotated, length // width), 0)


def _is_index(index: Array, size: int) -> Any:
    """One-hot, along a new last axis."""
    return index[..., None] == np.arange(size, dtype=np.int32)
