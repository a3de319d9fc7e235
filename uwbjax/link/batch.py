"""The paths of some realizations, or the taps of some records, end to end in NumPy."""

from typing import Any, NamedTuple

import numpy as np


class PathBatch(NamedTuple):
    """Paths in any order. Without `gain` they are taps, which a receiver cannot add again."""

    delay: np.ndarray  # [ns]
    power: np.ndarray
    gain: np.ndarray | None
    row: np.ndarray  # the realization or record of each
    rows: int

    @classmethod
    def of_gains(
        cls, delay: np.ndarray, gain: np.ndarray, row: np.ndarray, rows: int
    ) -> "PathBatch":
        return cls(delay, squared_magnitude(gain), gain, row, rows)

    def from_first_path(self, wanted: bool = True) -> "PathBatch":
        """The batch with delays counted from each row's first path. Taps already are."""
        if not wanted or self.gain is None:
            return self
        first = np.full(self.rows, np.inf)
        np.minimum.at(first, self.row, self.delay)
        return self._replace(delay=self.delay - first[self.row])

    def sums(self, values: Any) -> np.ndarray:
        """Σ values over the paths of each row."""
        return np.bincount(self.row, values, self.rows)

    def sums_until(self, values: Any, stops: np.ndarray) -> np.ndarray:
        """The same over the paths with delay ≤ stop, as [rows, *stops.shape]."""
        edges, place = np.unique(stops, return_inverse=True)
        cells = self.row * (len(edges) + 1) + np.searchsorted(edges, self.delay)
        binned = np.bincount(cells, values, self.rows * (len(edges) + 1))
        return binned.reshape(self.rows, -1).cumsum(axis=1)[:, place.reshape(stops.shape)]

    def taps(self, spacing: float) -> "PathBatch":
        """The powers of the gain sums in [0, Δ/2), [Δ/2, 3Δ/2), ..., with tap numbers for delays.

        Only taps that hold a path are returned, however fine the spacing.
        """
        tap = np.floor(self.delay / spacing + 0.5).astype(np.int64)
        if self.gain is None:
            return self._replace(delay=tap)
        stride = tap.max(initial=0) + 1
        cell = self.row * stride + tap
        if self.rows * stride <= 4 * len(cell):  # dense enough to do without a sort
            power = squared_magnitude(complex_sums(cell, self.gain, self.rows * stride))
            cells = np.flatnonzero(power)
            power = power[cells]
        else:
            cells, place = np.unique(cell, return_inverse=True)
            power = squared_magnitude(complex_sums(place, self.gain, len(cells)))
        return PathBatch(cells % stride, power, None, cells // stride, self.rows)

    def strongest_sums(self, counts: np.ndarray) -> np.ndarray:
        """The sums [rows, counts] of each row's largest powers. The rows must be in order."""
        sizes = np.bincount(self.row, minlength=self.rows)
        place = np.arange(len(self.row)) - (np.cumsum(sizes) - sizes)[self.row]
        padded = np.zeros((self.rows, max(1, sizes.max())))
        padded[self.row, place] = self.power
        running = np.sort(padded, axis=1)[:, ::-1].cumsum(axis=1)
        return running[:, np.minimum(counts, padded.shape[1]).astype(int) - 1]


def squared_magnitude(gain: np.ndarray) -> np.ndarray:
    return gain.real**2 + gain.imag**2 if np.iscomplexobj(gain) else gain**2


def complex_sums(cell: np.ndarray, values: np.ndarray, cells: int) -> np.ndarray:
    """`np.bincount` for real or complex values."""
    sums = np.zeros(cells, values.dtype)
    np.add.at(sums, cell, values)
    return sums


def phasor(turns: np.ndarray) -> np.ndarray:
    """exp(2πj·turns) to 1e-7, through float32, whose sines NumPy vectorizes."""
    angle = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result
