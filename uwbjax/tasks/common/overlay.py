"""The sampler's estimates of the exact statistics, with their standard errors."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from uwbjax.errors import InputError, UwbWarning
from uwbjax.link.averages import GROUPS, Drawn, Jackknife, Statistic
from uwbjax.link.batch import PathBatch
from uwbjax.model.channel import Channel
from uwbjax.report import terminal
from uwbjax.report.sheets import Column

_BATCH_VALUES = 4_000_000
_LEAST_LOST, _MOST_LOST = 1e-14, 1e-6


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

    def drawn(self, start: int, size: int) -> Drawn:
        return Drawn(self.key, self.channel, start, size)

    def paths(self, start: int, size: int, stop: float = 0.0) -> PathBatch:
        """`size` realizations from the index `start` on."""
        return self.drawn(start, size).paths(self.lost_energy(stop))

    def running_and_density(
        self, batch: PathBatch, values: Any, delay: np.ndarray
    ) -> list[np.ndarray]:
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
        if self.count < GROUPS:
            raise InputError(f"realizations must be 0, or at least {GROUPS}; got {self.count}.")
        width = max(width, 2000, *(np.size(quantity.values) for quantity in quantities))
        size, sums = min(self.count, max(GROUPS, _BATCH_VALUES // width)), Jackknife()
        with terminal.progress() as report:
            for start in range(0, self.count, size):  # of one size, so that nothing compiles again
                report("Simulating", start / self.count)
                sums.add([part[: self.count - start] for part in features(start, size)])
        estimates, errors = sums.estimates(statistics)
        overlaid = [
            quantity._replace(simulated=estimate, standard_error=error)
            for quantity, estimate, error in zip(quantities, estimates, errors, strict=False)
        ]
        return overlaid + quantities[len(overlaid) :]

    def checked(self, quantities: list[Column], statistic: Statistic) -> list[Column]:
        """`overlaid`, for what can also be estimated by itself."""

        def features(start: int, size: int) -> list[np.ndarray]:
            return statistic.features(self.drawn(start, size))

        return self.overlaid(quantities, features, statistic.from_means, statistic.width)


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
