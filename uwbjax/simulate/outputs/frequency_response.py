"""Frequency responses: H(f) = Σ gain·exp(-2πj·f·delay)."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex

from uwbjax.errors import InputError
from uwbjax.model.channel import Channel
from uwbjax.model.parameters import is_traced
from uwbjax.numerics.runtime import devices
from uwbjax.numerics.sampling import nufft, turns
from uwbjax.simulate.engine.capacity import coarse
from uwbjax.simulate.engine.dispatch import collect
from uwbjax.simulate.engine.request import Request
from uwbjax.simulate.outputs.accumulator import Accumulator
from uwbjax.simulate.outputs.delay_grid import DelayGrid
from uwbjax.simulate.outputs.direct_sum import DirectSum
from uwbjax.simulate.outputs.spectra import AnyGrid, real_grid, shifted_grid
from uwbjax.simulate.process.truncation import Truncation, truncation_of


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
    request = Request(key, channel, count, start, truncation_of(channel, lost_energy, like))
    return collect(request, _output(request, frequency))


def _output(request: Request, frequency: ArrayLike) -> Accumulator:
    """The cheapest way to evaluate H on this grid."""
    channel, truncation = request.channel, request.truncation
    if is_traced(frequency):
        traced = jnp.ravel(jnp.asarray(frequency, float))
        return DirectSum(turns.split(traced), _gain(channel, traced))
    grid = _checked(frequency, channel)
    gain, points, width = _gain(channel, grid), len(grid), np.ptp(grid)
    if points >= 8 and grid[0] != grid[-1]:
        step = (grid[-1] - grid[0]) / (points - 1)
        bins = np.round(grid[0] / step) + np.arange(points)
        by_row = devices.on_cpu() and not request.is_traced()
        is_wide = channel.phase == "sign" and step > 0 and 0 <= bins[0] <= points
        if is_wide and _is_close(grid, bins * grid[-1] / bins[-1], truncation):
            return real_grid(grid[-1] / bins[-1], bins, gain, by_row)
        if _is_close(grid, np.linspace(grid[0], grid[-1], points), truncation):
            return shifted_grid(grid[0] + points // 2 * step, step, gain, truncation, by_row)
    kernel, center = nufft.WIDE, (grid.min() + grid.max()) / 2
    per_ns = kernel.oversampling * width
    cells = coarse(per_ns * truncation.duration + 2 * kernel.width)
    # A matrix product costs about a sixth as much for a cell as the direct sum does for a ray.
    if width == 0 or points < 8 or cells > 6 * truncation.rays or cells * points > 2**25:
        return DirectSum(turns.split(grid), gain)
    cycles = (grid - center) / per_ns
    matrix = np.exp(-2j * np.pi * np.outer(np.arange(cells), cycles)) * kernel.correction(cycles)
    shift = turns.split(center)
    spread = DelayGrid(turns.split(per_ns), shift, kernel, cells, latest=truncation.duration)
    return AnyGrid(spread, gain * matrix)


def _checked(frequency: ArrayLike, channel: Channel) -> np.ndarray:
    grid = np.atleast_1d(frequency)
    devices.check_memory(2000 * grid.size, f"A grid of {grid.size} frequencies", "Ask for fewer.")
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


def _is_close(grid: np.ndarray, even: np.ndarray, truncation: Truncation) -> bool:
    """Whether `even` in place of `grid` moves the phase of a typical ray by under 1e-5 rad."""
    return bool(
        2 * np.pi * np.abs(grid - even).max() * truncation.duration / truncation.depth < 1e-5
    )
