"""Frequency responses: H(f) = Σ gain·exp(-2πj·f·delay)."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex

from uwbjax.errors import InputError
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import is_traced
from uwbjax.numerics.runtime import devices
from uwbjax.numerics.runtime.padding import round_up
from uwbjax.numerics.runtime.settings import standard_settings
from uwbjax.numerics.sampling import nufft, turns
from uwbjax.simulate.engine.dispatch import collect
from uwbjax.simulate.engine.request import Request
from uwbjax.simulate.outputs.axes import HIGHEST_FREQUENCY
from uwbjax.simulate.process.truncation import Truncation, truncation_of
from uwbjax.simulate.reductions import DelayGrid, Output, Spectrum, Transform, UniformSpectrum

_FEWEST_GRID_POINTS = 8  # for fewer, the direct sum is cheaper than any grid
_CELLS_PER_RAY = 6  # a matrix product costs as much for these as the direct sum does for one ray
_LARGEST_MATRIX = 2**25


@standard_settings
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
    """Draw frequency responses, H(f) = Σ gain·exp(-2πj·f·delay).

    They agree with that sum over `paths` to 1e-4 of their RMS. The channel's `frequency_gain`, if
    it has one, multiplies them.

    Args:
        key: a JAX random key. One key gives the same realizations in every output.
        channel: the channel model.
        count: the number of realizations.
        frequency: any frequencies [GHz]. A uniform NumPy grid is the fastest.
        lost_energy: the largest fraction of the mean energy that the rays left out may hold.
        start: the index of the first realization, for drawing a long run in parts.
        like: a concrete channel that sizes the arrays when `jit` or `vmap` traces `channel`.
            A realization that outgrows them comes back as NaN.

    Returns:
        H [count, frequencies], complex.

    Example:
        >>> key, cm1 = jax.random.key(0), uwb.preset("cm1")
        >>> uwb.simulate.frequency_response(key, cm1, 3, np.linspace(3.1, 4.1, 101)).shape
        (3, 101)
    """
    request = Request(key, channel, count, start, truncation_of(channel, lost_energy, like))
    return collect(request, *_choose_output(channel, request.truncation, frequency))


def _choose_output(channel: Channel, truncation: Truncation, frequency: ArrayLike) -> Output:
    """The cheapest way to evaluate H on this grid."""
    if is_traced(frequency):
        traced = jnp.ravel(jnp.asarray(frequency, float))
        return Output(Spectrum(turns.split(traced), _gain(channel, traced)))
    grid = _validate_grid(frequency, channel)
    gain, points, width = _gain(channel, grid), len(grid), np.ptp(grid)
    if width == 0 or points < _FEWEST_GRID_POINTS:
        return Output(Spectrum(turns.split(grid), gain))
    uniform, step = np.linspace(grid[0], grid[-1], points, retstep=True)
    if step != 0 and truncation.tolerates(np.abs(grid - uniform).max()):
        return Output(UniformSpectrum(float(grid[0]), float(step), gain))

    kernel, center = nufft.WIDE, (grid.min() + grid.max()) / 2
    per_ns = kernel.oversampling * width
    cells = round_up(per_ns * truncation.duration + 2 * kernel.width)
    if cells > _CELLS_PER_RAY * truncation.rays or cells * points > _LARGEST_MATRIX:
        return Output(Spectrum(turns.split(grid), gain))
    cycles = (grid - center) / per_ns
    matrix = np.exp(-2j * np.pi * np.outer(np.arange(cells), cycles)) * kernel.correction(cycles)
    shift = turns.split(center)
    spread = DelayGrid(turns.split(per_ns), shift, kernel, cells, latest=truncation.duration)
    return Output(spread, _GridTransform(gain * matrix))


class _GridTransform(Transform):
    """The Fourier transform of a grid that spans every delay, at any frequencies."""

    matrix: Complex[Array, "cells points"]

    @property
    def result_bytes(self) -> int:
        return 8 * self.matrix.shape[1]

    def __call__(self, rows: Array) -> Array:
        return jnp.matmul(rows, self.matrix, precision="highest")


def _validate_grid(frequency: ArrayLike, channel: Channel) -> np.ndarray:
    grid = np.atleast_1d(frequency)
    devices.check_memory(2000 * grid.size, f"A grid of {grid.size} frequencies", "Ask for fewer.")
    if grid.ndim != 1 or grid.size == 0 or grid.dtype.kind not in "iuf":
        got = f"{grid.dtype} of shape {grid.shape}"
        raise InputError(f"frequency [GHz] must be a list of real numbers; got {got}.")
    if len(wrong := grid[~(np.abs(grid) < HIGHEST_FREQUENCY)]):
        raise InputError(
            f"frequency must be finite and in GHz, below {HIGHEST_FREQUENCY:g}; got {wrong[0]}."
        )
    if channel.frequency_gain is not None and np.any(grid == 0):
        raise InputError("This channel's gain is a power of the frequency, so 0 GHz is excluded.")
    return grid.astype(float)


def _gain(channel: Channel, frequency: Array | np.ndarray) -> Array:
    if channel.frequency_gain is None:
        return np.ones(len(frequency))  # type: ignore[return-value]
    return channel.frequency_gain.amplitude(frequency)
