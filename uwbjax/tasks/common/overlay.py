"""The sampler's estimates of the exact statistics, with their standard errors."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from uwbjax import simulate
from uwbjax.errors import InputError, UwbWarning
from uwbjax.model.channel import Channel
from uwbjax.report import terminal
from uwbjax.report.sheets import Column

_GROUPS = 100  # of the jackknife
_BATCH_VALUES = 4_000_000
_LEAST_LOST, _MOST_LOST = 1e-14, 1e-6


class Batch(NamedTuple):
    """The paths of some realizations, end to end, in NumPy."""

    delay: np.ndarray
    gain: np.ndarray
    row: np.ndarray
    rows: int

    @property
    def power(self) -> np.ndarray:
        return abs(self.gain) ** 2

    def from_first_path(self, wanted: bool) -> "Batch":
        if not wanted:
            return self
        first = np.full(self.rows, np.inf)
        np.minimum.at(first, self.row, self.delay)
        return self._replace(delay=self.delay - first[self.row])

    def sums(self, values: Any) -> np.ndarray:
        """Σ values over the paths of each realization."""
        return np.bincount(self.row, values, self.rows)

    def sums_until(self, values: Any, stops: np.ndarray) -> np.ndarray:
        """The same over the paths with delay ≤ stop, as [rows, *stops.shape]."""
        edges, place = np.unique(stops, return_inverse=True)
        cells = self.row * (len(edges) + 1) + np.searchsorted(edges, self.delay)
        binned = np.bincount(cells, values, self.rows * (len(edges) + 1))
        return binned.reshape(self.rows, -1).cumsum(axis=1)[:, place.reshape(stops.shape)]


@dataclass(frozen=True)
class Sampler:
    """`count` realizations of a channel; none if the count is 0."""

    key: jax.Array
    channel: Channel
    count: int

    def lost_energy(self, stop: float) -> float:
        """A truncation that keeps every path up to `stop` [ns], as far as `complete_until`."""
        kept = math.exp(-stop / min(self.channel.cluster_decay, self.channel.ray_decay))
        return min(max(kept, _LEAST_LOST), _MOST_LOST)

    @property
    def complete_until(self) -> float:
        return -math.log(_LEAST_LOST) * min(self.channel.cluster_decay, self.channel.ray_decay)

    def paths(self, start: int, size: int, stop: float = 0.0) -> Batch:
        """`size` realizations from the index `start` on."""
        with jax.enable_x64(False):  # faster, and still far finer than any standard error
            delay, gain, counts = simulate.packed_paths(
                self.key, self.channel, size, start=start, lost_energy=self.lost_energy(stop)
            )
        row = np.repeat(np.arange(size), np.asarray(counts))
        return Batch(np.asarray(delay, float), np.asarray(gain), row, size)

    def responses(self, start: int, size: int, frequency: np.ndarray) -> np.ndarray:
        """The same realizations' H [size, frequency]."""
        with jax.enable_x64(False):
            drawn = simulate.frequency_response(
                self.key, self.channel, size, frequency, start=start
            )
        return np.asarray(drawn)

    def running_and_density(self, batch: Batch, values: Any, delay: np.ndarray) -> list[np.ndarray]:
        """Σ values up to each delay, and per ns in a narrow bin there; NaN past what is drawn."""
        half = min(self.channel.cluster_decay, self.channel.ray_decay) / 20
        sums = batch.sums_until(values, np.stack([delay - half, delay, delay + half]))
        sums = np.where(delay + half <= self.complete_until, sums, np.nan)
        return [sums[:, 1], np.where(delay > half, (sums[:, 2] - sums[:, 0]) / (2 * half), np.nan)]

    def overlaid(
        self,
        quantities: list[Column],
        features: Callable[[int, int], list[np.ndarray]],
        statistics: Callable[..., list[np.ndarray]] = lambda *means: list(means),
        width: int = 1,
    ) -> list[Column]:
        """The quantities, the first of them with estimates.

        `features(start, size)` gives arrays [size, ...] for a batch, and `statistics` makes the
        estimates from their means. `width` is about the most values that a realization needs.
        """
        if self.count == 0:
            return quantities
        if self.count < _GROUPS:
            raise InputError(f"realizations must be 0, or at least {_GROUPS}; got {self.count}.")
        width = max(width, 2000, *(np.size(quantity.values) for quantity in quantities))
        sizes = np.bincount(np.arange(self.count) % _GROUPS)
        sums = self._group_sums(features, _GROUPS * max(1, _BATCH_VALUES // (width * _GROUPS)))
        with np.errstate(invalid="ignore", divide="ignore"):
            estimates = statistics(*(part.sum(0) / self.count for part in sums))
            without = statistics(*(((p.sum(0) - p).T / (self.count - sizes)).T for p in sums))
        errors = [np.sqrt(_GROUPS - 1) * values.std(axis=0) for values in without]
        overlaid = [
            quantity._replace(simulated=estimate, standard_error=error)
            for quantity, estimate, error in zip(quantities, estimates, errors, strict=False)
        ]
        return overlaid + quantities[len(overlaid) :]

    def _group_sums(self, features: Callable[[int, int], list[np.ndarray]], size: int) -> list[Any]:
        size, totals = min(size, _GROUPS * math.ceil(self.count / _GROUPS)), None
        with terminal.progress() as report:
            for start in range(0, self.count, size):
                report("Simulating", start / self.count)
                parts = [np.array(part, float) for part in features(start, size)]
                for part in parts:  # every batch has one size, so that nothing compiles again
                    part[self.count - start :] = 0
                sums = [part.reshape(-1, _GROUPS, *part.shape[1:]).sum(0) for part in parts]
                totals = sums if totals is None else list(map(np.add, totals, sums))
        return totals or []


def warn_of_rare_events(quantity: Column) -> None:
    """Say where a mean rests on so few realizations that its error bar means little."""
    if quantity.simulated is None or quantity.standard_error is None:
        return
    rare = (quantity.standard_error >= 0.3 * quantity.simulated) & (np.asarray(quantity.values) > 0)
    if rare.any():
        warnings.warn(
            f"Some estimates of {quantity.name} rest on a few realizations or none. There the "
            "sampler usually falls short, by more than its error bar; the exact value holds.",
            UwbWarning,
            stacklevel=2,
        )
