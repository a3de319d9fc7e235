"""Samples of a receiver's energy, which give the mean of any function of it with its error."""

import abc
import math

import numpy as np
from scipy import sparse

from uwbjax.model.parameters import NEPERS_PER_DB

LOG_ZERO = -1000.0  # stands for ln 0
_UNSEEN_RATE = 0.01  # one more position with this error rate may not outweigh all the others
_TAIL_POSITIONS = 10  # the weakest ones, whose spacing says how far under them others may lie
_EXPONENTIAL = -np.log((np.arange(16) + 0.5) / 16)  # equally likely values
_BIN_DB, _REACH_DB = 0.005, 200.0


class EnergySample(abc.ABC):
    """Functions are given by their values [..., n] at `log_energy` [n]."""

    log_energy: np.ndarray
    count: int  # of independent draws
    largest_weight = 1.0
    least_effective: float  # draws that a mean must rest on, to be given as a number
    floor = 0.0  # no smaller mean is given as a number
    reference: np.ndarray | None = None  # [n]; the energies are relative to this one's mean
    unseen = np.zeros(0)  # the least log energy, then equally likely ones of a draw under it

    @abc.abstractmethod
    def mean(self, values: np.ndarray) -> np.ndarray: ...

    @abc.abstractmethod
    def mean_square(self, values: np.ndarray) -> np.ndarray:
        """The mean square of one independent draw's weighted value."""

    def standard_error(self, values: np.ndarray) -> np.ndarray:
        centered = values - self.mean(values)[..., None]
        return np.sqrt(self.mean_square(centered) / max(self.count - 1, 1))

    def effective_count(self, values: np.ndarray) -> np.ndarray:
        """How many draws the mean of these positive values rests on (Kish)."""
        scaled = values / np.maximum(values.max(axis=-1, keepdims=True), 1e-300)
        return self.count * self.mean(scaled) ** 2 / np.maximum(self.mean_square(scaled), 1e-300)


class Histogram(EnergySample):
    """Weighted realizations, gathered in fine bins so that memory does not grow."""

    least_effective = 25.0  # more than for positions, since weights have heavy tails

    def __init__(self, typical_energy: float) -> None:
        self._low = math.log(typical_energy) - NEPERS_PER_DB * _REACH_DB
        self._sums = np.zeros((3, round(2 * _REACH_DB / _BIN_DB) + 1))
        self.count = 0

    def add(self, energy: np.ndarray, weight: np.ndarray) -> None:
        log_energy = logarithm(energy)
        place = (log_energy - self._low) / (NEPERS_PER_DB * _BIN_DB)
        bins = np.clip(place + 0.5, 0, self._sums.shape[1] - 1).astype(int)
        for sums, values in zip(self._sums, (weight, weight**2, weight * log_energy), strict=True):
            np.add.at(sums, bins, values)
        self.count += len(energy)

    def settled(self) -> "Histogram":
        """Ready to be read. Each bin stands at the mean of its members, so an atom stays exact."""
        weight, square, moment = self._sums[:, self._sums[0] > 1e-200]
        self.log_energy = moment / weight
        self._weight, self._square = weight / weight.sum(), square * self.count / weight.sum() ** 2
        return self

    def mean(self, values: np.ndarray) -> np.ndarray:
        return np.einsum("...n,n->...", values, self._weight)

    def mean_square(self, values: np.ndarray) -> np.ndarray:
        return np.einsum("...n,n->...", values**2, self._square)


class Positions(EnergySample):
    """Measured records. The repeats of one position count as one draw."""

    least_effective = 10.0

    def __init__(
        self, energy: np.ndarray, position: np.ndarray, reference: np.ndarray | None = None
    ) -> None:
        self.log_energy, self.reference = logarithm(energy), reference
        self._averaging = position_means(position)
        self.count = self._averaging.shape[1]
        self.floor = _UNSEEN_RATE / self.count
        # The tail is taken to go on as a power of the energy, with Hill's estimate of it.
        weakest = np.sort(self.log_energy @ self._averaging)[: _TAIL_POSITIONS + 1]
        scale = np.sum(weakest[-1] - weakest) / max(len(weakest) - 1, 1)
        self.unseen = weakest[0] - scale * np.append(0, _EXPONENTIAL)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return (values @ self._averaging).mean(axis=-1)

    def mean_square(self, values: np.ndarray) -> np.ndarray:
        return ((values @ self._averaging) ** 2).mean(axis=-1)


class Constant(EnergySample):
    """An energy that is known not to vary."""

    least_effective, count = 0.0, 0

    def __init__(self, energy: float) -> None:
        self.log_energy = np.log([energy])

    def mean(self, values: np.ndarray) -> np.ndarray:
        return values[..., 0]

    def mean_square(self, values: np.ndarray) -> np.ndarray:
        return values[..., 0] ** 2


def position_means(position: np.ndarray) -> sparse.csr_array:
    """The matrix [records, positions] that averages each position's records."""
    _, number, repeats = np.unique(position, return_inverse=True, return_counts=True)
    return sparse.csr_array((1 / repeats[number], (np.arange(len(number)), number)))


def logarithm(energy: np.ndarray) -> np.ndarray:
    return np.where(energy > 0, np.log(np.where(energy > 0, energy, 1)), LOG_ZERO)
