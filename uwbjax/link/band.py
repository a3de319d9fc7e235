"""The frequency response of a batch of paths across one band, by a non-uniform FFT."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from uwbjax.errors import InputError
from uwbjax.link.batch import PathBatch, phasor

_OVERSAMPLING = 4  # with a cubic spline, aliases are then 68 dB down at the band's edges
_LEAST_POINTS = 64
_MOST_POINTS = 2**20
_CELLS_AT_ONCE = 2**21


def band_responses(
    paths: PathBatch, center: float, width: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Frequencies [GHz] and H [rows, points] for successive rows, each up to a time of flight.

    The frequencies are the middles of equal parts of the band. They are so close that no path
    wraps round onto another, so a mean over them stands for the integral over the band.
    """
    assert paths.gain is not None
    delay = paths.from_first_path().delay
    needed = width * delay.max(initial=0) + _LEAST_POINTS / 2
    if needed > _MOST_POINTS:
        raise InputError(
            f"A band of {width:g} GHz on a channel {delay.max():.3g} ns long needs {needed:.3g} "
            f"frequencies; the limit is {_MOST_POINTS}. bandwidth is in GHz."
        )
    points = 2 * fft.next_fast_len(math.ceil(max(needed, _LEAST_POINTS) / 2))
    cells, step = _OVERSAMPLING * points, width / points
    modes = np.arange(points) - points // 2
    middle = center + step / 2
    gain = paths.gain.astype(np.complex64) * phasor(-middle * delay)
    position = delay * (_OVERSAMPLING * width)
    correction = (np.sinc(modes / cells) ** -4).astype(np.float32)

    size = max(1, _CELLS_AT_ONCE // cells)
    for first in range(0, paths.rows, size):
        rows = min(size, paths.rows - first)
        own = slice(None) if rows == paths.rows else (paths.row // size == first // size)
        grid = _spread(position[own], gain[own], paths.row[own] - first, rows, cells)
        yield middle + step * modes, fft.fft(grid, overwrite_x=True)[:, modes] * correction


def _spread(
    position: np.ndarray, gain: np.ndarray, row: np.ndarray, rows: int, cells: int
) -> np.ndarray:
    """Each gain as a cubic B-spline on a grid [rows, cells], one cell late."""
    whole = position.astype(np.int64)
    x = (position - whole).astype(np.float32)
    y = 1 - x
    first, last = y * y * y / 6, x * x * x / 6
    weights = first, 2 / 3 - x * x + 3 * last, 2 / 3 - y * y + 3 * first, last
    grid, place = np.zeros(rows * cells, np.complex64), row * cells + whole
    for offset, weight in enumerate(weights):
        np.add.at(grid[offset:], place, gain * weight)
    return grid.reshape(rows, cells)
